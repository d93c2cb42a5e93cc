// `npm run bench:jobs`: whole jobs on posteriordb's Stan programs, against peers. docs/performance.md has the method.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command } from 'commander';
import { posteriordb } from '../../stan/problems.js';
import { Unavailable } from '../commands.js';
import { samplers } from './samplers.js';
import { tableAgainst, tableOfReferences } from './table.js';

const list = (text) => text.split(',');
const program = new Command('npm run bench:jobs --')
  .argument('[programs...]', "the starts of programs' names; all if none is given")
  .option('--samplers <names>', 'those to run', list, Object.keys(samplers))
  .option('--seeds <numbers>', 'a run of each sampler for each', list, ['1001', '1002', '1003'])
  .option('--threads <count>', 'for every sampler', Number, 2)
  .option('--limit <seconds>', 'after which a job is stopped', Number, 1800)
  .option('--built <folder>', "where CmdStan's executables are kept", join(tmpdir(), 'gept-cmdstan'))
  .option('--results <file>', 'adds to the results in this file, so that a long benchmark can be run in parts')
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .parse();
const options = program.opts();

const problems = posteriordb().filter(
  ({ name }) => program.args.length === 0 || program.args.some((start) => name.startsWith(start)),
);
if (problems.length === 0) program.error("No program was found. posteriordb's belong in ../shared/data/posteriordb.");

/** By program, sampler and seed. JSON has no Infinity, so a job that was stopped has no seconds. */
const results = options.results && existsSync(options.results) ? JSON.parse(readFileSync(options.results, 'utf8')) : {};
for (const seed of options.seeds) {
  for (const problem of problems) {
    for (const sampler of options.samplers.filter((name) => name in samplers)) {
      try {
        const { seconds, ...job } = await samplers[sampler](problem, seed, options);
        results[problem.name] ??= {};
        results[problem.name][sampler] ??= {};
        results[problem.name][sampler][seed] = seconds < Infinity ? { seconds, ...job } : { limit: options.limit };
        console.error(`${problem.name}, ${sampler}, seed ${seed}: ${seconds.toFixed(1)} s ${job.warnings ?? ''}`);
        if (options.results) writeFileSync(options.results, JSON.stringify(results));
      } catch (error) {
        if (!(error instanceof Unavailable)) process.exitCode = 1;
        console.error(`${problem.name}, ${sampler}: ${error.message}`);
      }
    }
  }
}
for (const peer of ['cmdstan', 'numpyro']) console.log(`${tableAgainst(peer, results)}\n`);
console.log(tableOfReferences(problems, results));
