/**
 * Samples each of posteriordb's programs with default options, and compares every mean with the reference posterior's,
 * or with CmdStan's where there is no reference.
 *
 *   node scripts/stan/posteriors.js --models FOLDER [--seed N] [--threads N] [--out FOLDER] [part of a name ...]
 *
 * FOLDER holds CmdStan's executables. CmdStan's means are kept in the output folder, and are not sampled twice.
 */
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { executableOf, runCmdStan } from './cmdstan.js';
import { posteriordb, readJson } from './problems.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const [CHAINS, BATCHES, MOST_ERRORS] = [4, 10, 4];

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    models: { type: 'string', default: 'cmdstan-models' },
    posteriordb: { type: 'string' },
    seed: { type: 'string', default: '1001' },
    threads: { type: 'string' },
    'max-seconds': { type: 'string' },
    out: { type: 'string', default: 'runs/posteriordb' },
  },
});

const mean = (values) => values.reduce((a, b) => a + b, 0) / values.length;
const standardError = (values, centre = mean(values)) =>
  Math.sqrt(mean(values.map((x) => (x - centre) ** 2)) / (values.length - 1));

/** In the form of a reference. The errors are by batch means, or by the chains' means if those are further apart. */
function sampledByCmdStan(problem) {
  const [executable, data] = [executableOf(problem, options.models), problem.data()];
  const start = performance.now();
  const chains = Array.from({ length: CHAINS }, (_, chain) =>
    runCmdStan(executable, data, () => ['sample', 'random', `seed=${chain + 1}`]),
  );
  const seconds = (performance.now() - start) / 1000;
  const columns = chains[0].header.flatMap((name, i) => (name.endsWith('__') ? [] : [{ name, i }]));
  const summaries = columns.map(({ i }) => {
    const batches = chains.map(({ rows }) => {
      const length = rows.length / BATCHES;
      return Array.from({ length: BATCHES }, (_, b) =>
        mean(rows.slice(b * length, (b + 1) * length).map((row) => row[i])),
      );
    });
    return [mean(batches.flat()), Math.max(standardError(batches.flat()), standardError(batches.map(mean)))];
  });
  return {
    names: columns.map(({ name }) => name.replace(/\.(.*)/, (_, indices) => `[${indices.replaceAll('.', ',')}]`)),
    mean: summaries.map(([value]) => value),
    mcse_mean: summaries.map(([, error]) => error),
    seconds,
  };
}

function referenceOf(problem) {
  const published = problem.file.replace(/\.stan$/, '.reference.json');
  if (existsSync(published)) return { ...readJson(published), isPublished: true };
  const kept = join(options.out, `${problem.name}.cmdstan.json`);
  if (!existsSync(kept)) writeFileSync(kept, JSON.stringify(sampledByCmdStan(problem)));
  return readJson(kept);
}

function compare(problem) {
  const folder = join(options.out, problem.name);
  rmSync(folder, { recursive: true, force: true });
  const flags = ['seed', 'threads', 'max-seconds'].flatMap((name) =>
    options[name] ? [`--${name}`, options[name]] : [],
  );
  const start = performance.now();
  const run = spawnSync(
    process.execPath,
    [MAIN, 'sample', problem.file, '--data', problem.dataFile, '--out', folder, ...flags],
    { maxBuffer: 2 ** 30 },
  );
  const seconds = (performance.now() - start) / 1000;
  if (!existsSync(join(folder, 'summary.json')))
    return { isRight: false, words: String(run.stderr).trim().split('\n').at(-1) };
  const { parameters, warnings } = readJson(join(folder, 'summary.json'));
  const ours = new Map(parameters.map((row) => [row.name, row]));
  const reference = referenceOf(problem);
  const scores = reference.names.flatMap((name, i) => {
    const row = ours.get(name);
    // Replicates of the data have no rows in the summary.
    if (!row) return reference.isPublished ? [{ name, z: Infinity }] : [];
    const rounding = 1e-6 * Math.abs(reference.mean[i]) + 1e-300;
    return [
      {
        name,
        z: Math.abs(row.mean - reference.mean[i]) / Math.hypot(row.mcseMean ?? 0, reference.mcse_mean[i], rounding),
      },
    ];
  });
  const worst = scores.reduce((a, b) => (b.z > a.z ? b : a));
  const beyond = scores.filter(({ z }) => z > MOST_ERRORS).length;
  const against = reference.isPublished
    ? 'the reference'
    : `CmdStan (${reference.seconds.toFixed(1)} s for its chains in turn)`;
  const words =
    `${seconds.toFixed(1)} s; against ${against}, ${beyond} of ${scores.length} means are beyond ${MOST_ERRORS} standard errors; ` +
    `the worst is ${worst.name} at ${worst.z.toFixed(1)}; warnings: ${warnings.map(({ code }) => code).join(', ') || 'none'}`;
  return { isRight: beyond === 0, words };
}

mkdirSync(options.out, { recursive: true });
for (const problem of posteriordb(options.posteriordb)) {
  if (positionals.length > 0 && !positionals.some((part) => problem.name.includes(part))) continue;
  const { isRight, words } = compare(problem);
  if (!isRight) process.exitCode = 1;
  console.log(`${isRight ? 'agrees ' : 'DIFFERS'} ${problem.name}: ${words}`);
}
