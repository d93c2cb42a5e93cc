// The rows for black boxes, with the default explorer.
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { emcee } from './baselines.js';
import { copyScansPerSecond, inProject, sample, succeeds, temporary, Unavailable } from './commands.js';

const DEAR = { dim: 2, milliseconds: 5 };
const TRIVIAL = { dim: 5, milliseconds: 0 };

/** On one thread, `evaluations` is their rate over the last quarter of the run, which lies within the kept scans. */
function sampleBox(box, scans, options) {
  const log = temporary('calls.txt', '');
  const data = temporary('data.json', JSON.stringify({ ...box, log }));
  const summary = sample(inProject('scripts/bench/targets/black-box.js'), {
    data,
    scans: Math.ceil(scans),
    chains: 3,
    ...options,
  });
  const marks = readFileSync(log, 'utf8').trim().split('\n');
  const [first, last] = [marks[Math.floor(0.75 * marks.length)], marks.at(-1)].map((mark) => mark.split(' '));
  const evaluations = (1000 * (last[0] - first[0])) / (last[1] - first[1]);
  return { scans: copyScansPerSecond(summary), evaluations, milliseconds: 1000 / evaluations };
}

const dearOn = (threads) => () => {
  if (availableParallelism() < threads) throw new Unavailable('only one core');
  return sampleBox(DEAR, 30, { threads, set: { warmup: 0 } });
};
const dearOnOne = dearOn(1);

/** `costly` is a line of Python that is run at each call. */
function samplePython(costly, vectorized, options) {
  if (!succeeds(process.env.PYTHON ?? 'python3', ['-c', 'import numpy'])) throw new Unavailable('no numpy');
  if (availableParallelism() < options.threads) throw new Unavailable('only one core');
  const code = `import gept, time
def log_likelihood(p):
    end = time.process_time() + 0.005
    ${costly}
    return -0.5 * (p["x"] ** 2).sum(axis=-1)
target = gept.Target(parameters={"x": gept.uniform(-5, 5, shape=[4])}, log_likelihood=log_likelihood, vectorized=${vectorized})`;
  const { evaluations, seconds } = sample(temporary('model.py', code), options);
  return evaluations.density / (seconds.warmup + seconds.sampling);
}

const dearPythonOn = (threads) => () => samplePython('while time.process_time() < end: pass', 'False', { threads });

export const blackBoxes = [
  {
    name: 'python-batches',
    work: 'a trivial numpy likelihood, vectorised',
    against: 'the goal',
    unit: 'evaluations/s',
    ours: ({ effort }) => samplePython('', 'True', { threads: 1, scans: Math.ceil(200_000 * effort) }),
    theirs: () => 200_000,
    atLeast: 1,
  },
  {
    name: 'python-processes',
    work: 'a Python likelihood that costs 5 ms, two processes',
    against: 'one process',
    unit: 'evaluations/s',
    ours: dearPythonOn(2),
    theirs: dearPythonOn(1),
    atLeast: 1.8,
  },
  {
    name: 'black-box-threads',
    work: 'a black box that costs 5 ms, two threads',
    against: 'one thread',
    unit: 'scans/s',
    ours: dearOn(2),
    theirs: dearOnOne,
    key: 'scans',
    atLeast: 1.7,
  },
  {
    name: 'black-box-overhead',
    work: 'an evaluation of it, with all that gept adds',
    against: 'the black box alone',
    unit: 'ms',
    ours: dearOnOne,
    theirs: () => DEAR,
    key: 'milliseconds',
    atMost: 1.05,
  },
  {
    name: 'black-box-emcee',
    work: 'a trivial black box',
    against: 'emcee',
    unit: 'evaluations/s',
    ours: ({ effort }) => sampleBox(TRIVIAL, 30_000 * effort).evaluations,
    theirs: ({ effort }) => emcee(TRIVIAL.dim, Math.ceil(4000 * effort)),
    atLeast: 5,
  },
];
