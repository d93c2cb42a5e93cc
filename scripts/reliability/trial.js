// One run with default options, in a process of its own. Its argument and the message that it sends back are plain data.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { problemOf, seededRandom } from '../problems/families.js';
import { sharesOf } from '../problems/mixture.js';
import { blackBoxTarget, compiledTarget } from '../problems/targets.js';
import { isLogZRight, totalVariation, verdictOf } from './verdict.js';

const { kind, name, seed, checkout, blackBox, mostDim, options } = JSON.parse(process.argv[2]);
const gept = await import(pathToFileURL(join(checkout, 'dist/index.js')));

const MOST_POINTS = 100_000;
const showLogZ = ({ logZ }, truth) =>
  logZ ? `log Z error ${(logZ.estimate - truth).toFixed(3)} ± ${logZ.standardError?.toFixed(3)}` : 'no log Z';

async function generated() {
  const problem = problemOf(
    name,
    seed,
    mostDim && seededRandom(name, seed, 'dim').whole(Math.min(5, mostDim), mostDim),
  );
  const target = (blackBox ? blackBoxTarget : compiledTarget)(gept, problem);
  const { summary, draws } = await gept.sample(target, { seed, ...options });
  const cpu = process.cpuUsage();
  const columns = summary.parameters.map((parameter) => draws[parameter.name]);
  const count = Math.min(columns[0].length, MOST_POINTS);
  const pointAt = (_, i) => columns.map((column) => column[Math.floor((i * column.length) / count)]);
  const distance = totalVariation(
    sharesOf(problem, Array.from({ length: count }, pointAt)),
    problem.components.map(({ weight }) => weight),
  );
  return {
    summary,
    cpu,
    isRight: distance <= 0.05 && isLogZRight(summary.logZ, problem.logZ),
    details: [`dim ${problem.dim}`.padEnd(6), `TV ${distance.toFixed(3)}`, showLogZ(summary, problem.logZ)],
  };
}

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const caseFile = (file) => here(`../../test/cases/targets/${file}`);
const sharedFile = (file) => here(`../../../shared/data/${file}`);

function velocities() {
  const lines = readFileSync(sharedFile('rv/rvs_0001.txt'), 'utf8').trim().split('\n');
  const [t, rv, err] = [0, 1, 2].map((column) => lines.map((line) => Number(line.trim().split(/\s+/)[column])));
  return { t, rv, err };
}

const DATA = {
  bananas: () => caseFile('bananas.json'),
  students: () => caseFile('students.json'),
  'item-response': () => sharedFile('posteriordb/irt_2pl.data.json'),
  planets: velocities,
  'planet-black-box': velocities,
  'planets-black-box': velocities,
};

/** Means must be within four standard errors, and sds within 10% or four of theirs, which grow with the kurtosis. */
function wrongMoments({ parameters }, { means = {}, sds = {}, kurtoses = {} }) {
  return parameters.flatMap(({ name, mean, sd, mcseMean, essTail }) => [
    ...(name in means && !(Math.abs(mean - means[name]) <= 4 * mcseMean)
      ? [`mean of ${name} ${mean.toPrecision(3)} for ${means[name].toPrecision(3)}`]
      : []),
    ...(name in sds &&
    !(Math.abs(sd / sds[name] - 1) <= Math.max(0.1, 2 * Math.sqrt(((kurtoses[name] ?? 3) - 1) / essTail)))
      ? [`sd of ${name} ${sd.toPrecision(3)} for ${sds[name].toPrecision(3)}`]
      : []),
  ]);
}

async function written() {
  const answer = JSON.parse(readFileSync(caseFile('answers.json'), 'utf8'))[name] ?? {};
  const { summary } = await gept.sample(caseFile(`${name}.mjs`), { seed, data: DATA[name]?.(), ...options });
  const cpu = process.cpuUsage();
  if (answer.improper) {
    const isRight = summary.warnings.some(({ code }) => code === 'improper');
    return { summary, cpu, isRight, details: [], verdict: isRight ? 'right' : undefined };
  }
  if (answer.logZ === undefined) return { summary, cpu, isRight: true, details: ['finished; no answer is known'] };
  const wrong = wrongMoments(summary, answer);
  const isRight = wrong.length === 0 && isLogZRight(summary.logZ, answer.logZ, answer.standardError);
  return { summary, cpu, isRight, details: [showLogZ(summary, answer.logZ), ...wrong] };
}

async function outcome() {
  try {
    const { summary, cpu, isRight, details, verdict } = await { generated, written }[kind]();
    const warnings = summary.warnings.map(({ code }) => code).join(',') || 'no warnings';
    const seconds = `${((cpu.user + cpu.system) / 1e6).toFixed(1)} CPU s`;
    const calls = summary.backend === 'javascript' ? [`${summary.evaluations.density} calls`, summary.swap] : [];
    return { verdict: verdict ?? verdictOf(isRight, summary), details: [...details, warnings, ...calls, seconds] };
  } catch (error) {
    return { verdict: 'failed', details: [error.message] };
  }
}

process.send(await outcome(), () => process.exit());
