// Times `--swap auto` against `--swap classic`, from command to exit, until every ESS is at least --ess.
//   npm run compare-swaps -- --only sharp-bananas-30 --seeds 1001 --threads 1
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { problemOf } from './problems/families.js';
import { isLogZRight, totalVariation } from './reliability/verdict.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'gept-compare-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

const equalShares = (count) => Array(count).fill(1 / count);
const written = (name, modes) => () => ({
  args: [here(`../test/cases/targets/${name}.mjs`), '--data', here(`../test/cases/targets/${name}.json`)],
  logZ: 0,
  shares: equalShares(modes),
});
const sharpBananas = (dim) => (seed) => {
  const data = join(folder, 'problem.json');
  writeFileSync(data, JSON.stringify({ family: 'sharp-bananas', seed, dim }));
  const { logZ, components } = problemOf('sharp-bananas', seed, dim);
  return { args: [here('problems/generated.js'), '--data', data], logZ, shares: components.map((each) => each.weight) };
};

/** Each gives the target's arguments for a seed, with its log Z and the shares of its modes where they are known. */
const ROWS = {
  bananas: written('bananas', 8),
  students: written('students', 10),
  'sharp-bananas-10': sharpBananas(10),
  'sharp-bananas-20': sharpBananas(20),
  'sharp-bananas-30': sharpBananas(30),
  spectrum: () => ({ args: [here('../examples/spectrum.js'), '--data', here('../examples/data/spectrum.csv')] }),
  lj13: () => ({ args: ['lj13'] }),
  phi4: () => ({ args: ['phi4'], shares: equalShares(2) }),
  gmm40: () => ({ args: ['gmm40'], logZ: 0 }),
  dw4: () => ({ args: ['dw4'], logZ: 31.506 }),
  'eight-schools': () => ({
    args: [here('../examples/eight-schools.js'), '--data', here('../examples/data/schools.json')],
  }),
};

const DEFAULTS = {
  only: Object.keys(ROWS).join(),
  seeds: '1001,1002,1003',
  swaps: 'classic,auto',
  ess: '10000',
  threads: '2',
  'max-seconds': '1800',
};

function readArguments() {
  try {
    const options = Object.entries(DEFAULTS).map(([name, value]) => [name, { type: 'string', default: value }]);
    const { values } = parseArgs({ options: Object.fromEntries(options) });
    const unknown = values.only.split(',').find((name) => !Object.hasOwn(ROWS, name));
    if (unknown !== undefined) throw new Error(`There is no row "${unknown}".`);
    return values;
  } catch (error) {
    const flags = Object.entries(DEFAULTS).map(([name, value]) => `  --${name} ${value}`);
    console.error([error.message, 'The options, with their defaults:', ...flags].join('\n'));
    return process.exit(2);
  }
}

/** Of the processes that have ended, the C compiler included. Only Linux says. */
function cpuSecondsOfChildren() {
  if (!existsSync('/proc/self/stat')) return Number.NaN;
  const fields = readFileSync('/proc/self/stat', 'utf8').split(') ')[1].split(' ');
  return (Number(fields[13]) + Number(fields[14])) / 100;
}

/** Modes are matched by their rank. */
function verdictOf({ logZ, modes = [], warnings }, truth) {
  if (warnings.length > 0) return `warned (${warnings.map(({ code }) => code).join(', ')})`;
  const ranked = (truth.shares ?? []).toSorted((a, b) => b - a);
  const found = ranked.map((_, k) => modes[k]?.share ?? 0);
  const isRight = (truth.logZ === undefined || isLogZRight(logZ, truth.logZ)) && totalVariation(found, ranked) <= 0.05;
  return !isRight ? 'WRONG' : truth.logZ === undefined ? 'no warning' : 'right';
}

function timed(name, seed, swap, values) {
  const truth = ROWS[name](seed);
  const flags = ['ess', 'threads', 'max-seconds'].flatMap((flag) => [`--${flag}`, values[flag]]);
  const args = [...truth.args, ...flags, '--swap', swap, '--seed', seed, '--out', join(folder, 'run'), '--force'];
  const [began, cpuBefore] = [performance.now(), cpuSecondsOfChildren()];
  const { status, stderr } = spawnSync(process.execPath, [here('gept.js'), 'sample', ...args], { encoding: 'utf8' });
  const [wall, cpu] = [(performance.now() - began) / 1000, cpuSecondsOfChildren() - cpuBefore];
  if (status !== 0) throw new Error(`${name} failed with --swap ${swap}:\n${stderr}`);
  const summary = JSON.parse(readFileSync(join(folder, 'run', 'summary.json'), 'utf8'));
  const ess = Math.round(Math.min(...summary.parameters.flatMap((row) => [row.essBulk, row.essTail])));
  const figures = `${wall.toFixed(1)} s, ${cpu.toFixed(1)} CPU s, ${summary.scans} scans, least ESS ${ess}`;
  console.log(`${name}, seed ${seed}, ${swap} (used ${summary.swap}): ${figures}, ${verdictOf(summary, truth)}`);
  return { wall, cpu };
}

const median = (numbers) => numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)];

const values = readArguments();
const swaps = values.swaps.split(',');
for (const name of values.only.split(',')) {
  const runs = values.seeds.split(',').map((seed) => swaps.map((swap) => timed(name, Number(seed), swap, values)));
  for (const [k, swap] of [...swaps.entries()].slice(1)) {
    const ratio = (key) => median(runs.map((times) => times[0][key] / times[k][key])).toFixed(2);
    console.log(`${name}: ${swap} is ${ratio('wall')} times as soon as ${swaps[0]} (${ratio('cpu')} in CPU seconds)\n`);
  }
}
