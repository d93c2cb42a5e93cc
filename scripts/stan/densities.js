/**
 * Compares gept's log density and gradient with CmdStan's, in float64, at random points.
 *
 *   node scripts/stan/densities.js --models FOLDER [--seed N] [--record] [part of a name ...]
 *
 * FOLDER holds CmdStan's executables. `--record` stores CmdStan's values for the tests, which then need no C++.
 */
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import * as compiler from '../../dist/compiler/index.js';
import { readStanFile, stanTarget } from '../../dist/io/stan-file.js';
import { executableOf, runCmdStan } from './cmdstan.js';
import { digestOf, errorsOf, inStanOrder, pointOf } from './probes.js';
import { FIXTURES, ownProblems, posteriordb, readJson } from './problems.js';

const POINTS = 3;
const TOLERANCE = 1e-8;

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    models: { type: 'string', default: 'cmdstan-models' },
    posteriordb: { type: 'string' },
    seed: { type: 'string', default: '0' },
    record: { type: 'boolean' },
  },
});

/** At the first few seeds whose points the program does not reject. */
function cmdStanValues(problem, data, dim) {
  const executable = executableOf(problem, options.models);
  const found = [];
  for (let seed = Number(options.seed); found.length < POINTS; seed++) {
    const method = (saved) => ['log_prob', `unconstrained_params=${saved('x.json', { params_r: pointOf(seed, dim) })}`];
    try {
      const [[logDensity, ...gradient]] = runCmdStan(executable, data, method).rows;
      if (Number.isFinite(logDensity)) found.push({ seed, logDensity, gradient });
    } catch (error) {
      if (seed > Number(options.seed) + 100) throw error;
    }
  }
  return found;
}

const recordFile = join(FIXTURES, 'cmdstan.json');
const record = existsSync(recordFile) ? readJson(recordFile) : {};
for (const problem of [...posteriordb(options.posteriordb), ...ownProblems()]) {
  if (positionals.length > 0 && !positionals.some((part) => problem.name.includes(part))) continue;
  try {
    const [{ program }, data] = [await readStanFile(problem.file), problem.data()];
    const target = stanTarget(program, data);
    const theirs = cmdStanValues(problem, data, target.dim);
    record[problem.name] = theirs.map((each) => ({ ...each, gradient: digestOf(each.gradient) }));
    const evaluate = inStanOrder(target, program, compiler);
    const { density, gradient } = errorsOf(
      theirs.map(({ seed }) => evaluate(pointOf(seed, target.dim))),
      theirs,
    );
    const agrees = density < TOLERANCE && gradient < TOLERANCE;
    if (!agrees) process.exitCode = 1;
    console.log(
      `${problem.name.padEnd(60)} density ${density.toExponential(0)}  gradient ${gradient.toExponential(0)}${agrees ? '' : '  DIFFERS'}`,
    );
  } catch (error) {
    process.exitCode = 1;
    console.log(`${problem.name.padEnd(60)} FAILS: ${error.cause?.stack ?? error.message}`);
  }
}
const lines = Object.entries(record).map(([name, values]) => `${JSON.stringify(name)}: ${JSON.stringify(values)}`);
if (options.record) writeFileSync(recordFile, `{\n${lines.join(',\n')}\n}\n`);
