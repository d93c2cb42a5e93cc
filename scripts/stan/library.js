/**
 * Compares the value and the gradient of every term of library-terms.js with CmdStan's.
 *
 *   CMDSTAN=FOLDER node scripts/stan/library.js MODELS
 *
 * The program is built in the folder MODELS, unless it is there already. That takes many minutes.
 */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as compiler from '../../dist/compiler/index.js';
import { readStanFile, stanTarget } from '../../dist/io/stan-file.js';
import { executableOf, runCmdStan } from './cmdstan.js';
import { DIM, dataFor, PROGRAM, SEEDS, TERMS } from './library-terms.js';
import { inStanOrder, pointOf } from './probes.js';

const TOLERANCE = 1e-8;

const [folder = 'cmdstan-models'] = process.argv.slice(2);
const file = join(folder, 'library-source.stan');
mkdirSync(folder, { recursive: true });
writeFileSync(file, PROGRAM);
const executable = executableOf({ program: 'library', file }, folder);
const { program } = await readStanFile(file);

const points = SEEDS.map((seed) => pointOf(seed, DIM));
const method = (saved) => ['log_prob', `unconstrained_params=${saved('x.json', { params_r: points })}`];

function errorOf(term) {
  const evaluate = inStanOrder(stanTarget(program, dataFor(term)), program, compiler);
  const errors = runCmdStan(executable, dataFor(term), method).rows.flatMap((theirs, row) => {
    const { logDensity, gradient } = evaluate(points[row]);
    return [logDensity, ...gradient].map((ours, i) => Math.abs(ours - theirs[i]) / Math.max(1, Math.abs(theirs[i])));
  });
  return Math.max(...errors);
}

let agreeing = 0;
for (const term of TERMS) {
  try {
    const error = errorOf(term);
    if (error < TOLERANCE) agreeing++;
    else console.log(`${term} differs by ${error.toExponential(0)}`);
  } catch (error) {
    console.log(`${term} fails: ${error.message}`);
  }
}
console.log(`${agreeing} of ${TERMS.length} terms agree with CmdStan to ${TOLERANCE}.`);
if (agreeing < TERMS.length) process.exitCode = 1;
