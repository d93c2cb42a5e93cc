// `npm run bench`: gept's speed as ratios to baselines measured in the same run. docs/performance.md has the method.
import { availableParallelism, cpus } from 'node:os';
import { Command } from 'commander';
import { rows } from './rows.js';
import { fallsShort, measure, table } from './table.js';

const program = new Command('npm run bench --')
  .argument('[rows...]', "rows, or the starts of rows' names; all if none is given")
  .option('--quick', 'one short run of each, and no large- or -x10 rows unless they are named')
  .addHelpText('after', `\nRows:\n${rows.map(({ name, work }) => `  ${name.padEnd(30)}${work}`).join('\n')}`)
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .parse();
const { quick } = program.opts();

const unknown = program.args.find((start) => !rows.some(({ name }) => name.startsWith(start)));
if (unknown) program.error(`No row starts with ${unknown}; --help lists them.`);
const isChosen = ({ name, slow }) =>
  program.args.length > 0 ? program.args.some((start) => name.startsWith(start)) : !(quick && slow);

const repeats = quick ? 1 : 3;
const results = measure(rows.filter(isChosen), { repeats, effort: quick ? 0.3 : 1, log: console.error });
const machine = `${cpus()[0]?.model.trim()}, ${availableParallelism()} cores, ${process.platform}, Node ${process.versions.node}`;
console.log(`${machine}; ${quick ? 'one quick run' : `the median of ${repeats} alternating runs`}.\n`);
console.log(table(results));
if (results.some(fallsShort)) process.exitCode = 1;
