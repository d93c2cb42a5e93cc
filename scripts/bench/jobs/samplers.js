// One whole job of each sampler, with its defaults. Each gives its seconds and a row for each quantity.
import { spawn } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { summariseDraws } from '../../../dist/diagnostics/parameters.js';
import { executableOf, readOutput } from '../../stan/cmdstan.js';
import { inProject, succeeds, temporary, Unavailable } from '../commands.js';

const CHAINS = 4;

/** Runs the commands, `threads` at a time. Gives their seconds, or Infinity if they were stopped at `limit`. */
async function timed(commands, { threads, limit }, env) {
  const began = performance.now();
  const signal = AbortSignal.timeout(1000 * limit);
  const waiting = [...commands];
  async function work() {
    while (waiting.length > 0 && !signal.aborted) {
      const [program, ...args] = waiting.shift().map(String);
      const child = spawn(program, args, {
        stdio: 'ignore',
        signal,
        killSignal: 'SIGKILL',
        env: { ...process.env, ...env },
      });
      const status = await new Promise((resolve) => child.on('error', () => {}).on('close', resolve));
      if (status !== 0 && !signal.aborted) throw new Error(`${program} ${args.join(' ')} failed.`);
    }
  }
  await Promise.all(Array.from({ length: threads }, work));
  return signal.aborted ? Infinity : (performance.now() - began) / 1000;
}

/** The draws of the files, which hold the chains one after another, by gept's own diagnostics. */
function summarise(files) {
  const outputs = files.map(readOutput);
  const rows = outputs.flatMap((output) => output.rows);
  const length = rows.length / CHAINS;
  const names = outputs[0].header.map((name) =>
    name.replace(/\.(.*)/, (_, indices) => `[${indices.replaceAll('.', ',')}]`),
  );
  const read = (column, first, count) =>
    Float64Array.from(
      { length: count * CHAINS },
      (_, i) => rows[(i % CHAINS) * length + first + Math.floor(i / CHAINS)][column],
    );
  const variables = names.map((name) => ({ name, shape: [] }));
  for (const file of files) rmSync(file);
  return summariseDraws({ variables, names, stats: [], copies: CHAINS, length, read });
}

async function peer(commands, files, options) {
  const seconds = await timed(commands, options);
  return { seconds, parameters: seconds < Infinity ? summarise(files) : [] };
}

const NUMPYRO_PROGRAMS = ['eight_schools_noncentered', 'rats_model', 'irt_2pl', 'radon_variable_intercept_noncentered'];

export const samplers = {
  async gept({ file, dataFile }, seed, options) {
    const [out, cache] = [temporary('run'), temporary('cache')];
    const flags = ['--data', dataFile, '--seed', seed, '--threads', options.threads, '--out', out];
    const command = [process.execPath, inProject('scripts/gept.js'), 'sample', file, ...flags];
    const seconds = await timed([command], options, { GEPT_CACHE_DIR: cache });
    const { parameters = [], warnings } =
      seconds < Infinity ? JSON.parse(readFileSync(`${out}/summary.json`, 'utf8')) : {};
    for (const folder of [out, cache]) rmSync(folder, { recursive: true, force: true });
    return { seconds, parameters, warnings: warnings?.map(({ code }) => code) };
  },

  cmdstan(problem, seed, options) {
    const executable = executableOf(problem, options.built);
    const files = Array.from({ length: CHAINS }, () => temporary('chain.csv'));
    const data = ['data', `file=${problem.dataFile}`, 'random', `seed=${seed}`];
    return peer(
      files.map((file, k) => [executable, 'sample', `id=${k + 1}`, ...data, 'output', `file=${file}`]),
      files,
      options,
    );
  },

  numpyro({ name, dataFile }, seed, options) {
    const python = process.env.PYTHON ?? 'python3';
    if (!NUMPYRO_PROGRAMS.includes(name)) throw new Unavailable('it is not written in NumPyro');
    if (!succeeds(python, ['-c', 'import numpyro'])) throw new Unavailable('$PYTHON has no numpyro');
    const file = temporary('draws.csv');
    const script = inProject('scripts/bench/baselines/numpyro_jobs.py');
    return peer([[python, script, name, dataFile, seed, options.threads, file]], [file], options);
  },
};
