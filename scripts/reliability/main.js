// Runs `sample` with default options on problems whose answers are known, and counts how often it is right.
// `npm run reliability` takes generated problems, and `npm run cases` the files of test/cases/targets.
import { fork } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { FAMILIES, PUBLISHED } from '../problems/families.js';
import { tally } from './verdict.js';

const CASES = readdirSync(new URL('../../test/cases/targets', import.meta.url))
  .filter((file) => file.endsWith('.mjs'))
  .map((file) => file.slice(0, -'.mjs'.length));

function exitWithUsage(reason) {
  console.error(`${reason}

Usage: npm run reliability -- [--families A,B] [--black-box] [options]
       npm run cases -- [--only A,B] [options]
  --families A,B   of ${FAMILIES.join(', ')} (default: all but sharp-bananas),
                   or of the published ${PUBLISHED.join(', ')}
  --black-box      give the problems as black boxes
  --most-dim N     in 5 to N dimensions (default: 30)
  --only A,B       of ${CASES.join(', ')} (default: all but loop-over-rows)
  --seeds A-B      or one seed (default: 1-5). Problems with seeds under 1000 were used in development
  --jobs N         runs at a time (default: 1)
  --threads N      for each run (default: 1)
  --max-seconds S  for each run
  --gept DIR       a built checkout to test in place of this one

CPU seconds leave out the C compiler. The exit code is 1 if a run failed or was silently wrong.`);
  process.exit(2);
}

function readArguments() {
  const texts = ['families', 'only', 'seeds', 'jobs', 'threads', 'max-seconds', 'most-dim', 'gept'];
  const options = Object.fromEntries(texts.map((name) => [name, { type: 'string' }]));
  try {
    return parseArgs({ options: { ...options, cases: { type: 'boolean' }, 'black-box': { type: 'boolean' } } }).values;
  } catch (error) {
    return exitWithUsage(error.message);
  }
}

const values = readArguments();

function countOf(name, fallback) {
  if (values[name] === undefined) return fallback;
  if (!/^[1-9]\d*$/.test(values[name])) exitWithUsage(`--${name} must be a whole number, at least 1.`);
  return Number(values[name]);
}

const [known, chosen, slow] = values.cases
  ? [CASES, values.only, ['loop-over-rows']]
  : [[...FAMILIES, ...PUBLISHED], values.families, ['sharp-bananas', ...PUBLISHED]];
const names = chosen?.split(',') ?? known.filter((name) => !slow.includes(name));
for (const name of names) if (!known.includes(name)) exitWithUsage(`There is no problem named "${name}".`);

const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(values.seeds ?? '1-5')?.map((text) => text && +text) ?? [];
if (!(last >= first)) exitWithUsage('--seeds must be a seed or a range, such as 1000-1019.');

const checkout = resolve(values.gept ?? fileURLToPath(new URL('../..', import.meta.url)));
if (!existsSync(join(checkout, 'dist/index.js'))) exitWithUsage(`${checkout} is not a built checkout of gept.`);

const common = {
  kind: values.cases ? 'written' : 'generated',
  checkout,
  blackBox: values['black-box'],
  mostDim: countOf('most-dim'),
  options: { threads: countOf('threads', 1), maxSeconds: countOf('max-seconds') },
};

const attempt = (trial) =>
  new Promise((done) => {
    const child = fork(new URL('trial.js', import.meta.url), [JSON.stringify({ ...common, ...trial })]);
    child.on('message', done);
    child.on('close', (code, signal) => done({ verdict: 'failed', details: [`ended with ${signal ?? code}`] }));
  });

const seeds = Array.from({ length: last - first + 1 }, (_, i) => first + i);
const waiting = seeds.flatMap((seed) => names.map((name) => ({ name, seed })));
const verdicts = new Map(names.map((name) => [name, []]));

async function work() {
  for (let trial = waiting.shift(); trial; trial = waiting.shift()) {
    const { verdict, details } = await attempt(trial);
    verdicts.get(trial.name).push(verdict);
    console.log([trial.name.padEnd(16), `seed ${trial.seed}`.padEnd(9), verdict.padEnd(14), ...details].join('  '));
  }
}

await Promise.all(Array.from({ length: countOf('jobs', 1) }, work));
const all = [...verdicts.values()].flat();
console.log();
for (const [name, own] of [...verdicts, ['all', all]]) console.log(`${name.padEnd(16)}  ${tally(own)}`);
process.exitCode = all.includes('silently wrong') || all.includes('failed') ? 1 : 0;
