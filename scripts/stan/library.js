/**
 * Records CmdStan's value and gradient of every term of library-terms.js, for the tests.
 *
 *   CMDSTAN=FOLDER node scripts/stan/library.js MODELS
 *
 * The program is built in the folder MODELS, unless it is there already.
 */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { executableOf, runCmdStan } from './cmdstan.js';
import { DIM, dataFor, PROGRAM, SEEDS, TERMS } from './library-terms.js';
import { digestOf, pointOf } from './probes.js';

const [folder = 'cmdstan-models'] = process.argv.slice(2);
const file = join(folder, 'library-source.stan');
mkdirSync(folder, { recursive: true });
writeFileSync(file, PROGRAM);
const executable = executableOf({ program: 'library', file }, folder);

const points = { params_r: SEEDS.map((seed) => pointOf(seed, DIM)) };
const method = (saved) => ['log_prob', `unconstrained_params=${saved('x.json', points)}`];
const lines = TERMS.map((term) => {
  const { rows } = runCmdStan(executable, dataFor(term), method);
  const values = rows.map(([value, ...gradient]) => [value, ...digestOf(gradient).slice(1, 3)]);
  return `${JSON.stringify(term)}: ${JSON.stringify(values.map((row) => row.map((x) => Number(x.toPrecision(13)))))}`;
});
writeFileSync(new URL('../../test/fixtures/stan/library.json', import.meta.url), `{\n${lines.join(',\n')}\n}\n`);
