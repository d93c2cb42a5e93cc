// The rows for black boxes. The random walk is used where evaluations are counted, since it makes a fixed number of them.
import { availableParallelism } from 'node:os';
import { emcee } from './baselines.js';
import { copyScansPerSecond, inProject, sample, temporary, Unavailable } from './commands.js';

const DEAR = { dim: 2, milliseconds: 5 };
const TRIVIAL = { dim: 5, milliseconds: 0 };

const sampleBox = (data, scans, options) =>
  sample(inProject('scripts/bench/targets/black-box.js'), {
    data: temporary('data.json', JSON.stringify(data)),
    scans: Math.ceil(scans),
    chains: 3,
    ...options,
  });

/** A scan draws the reference once, and proposes along each axis at every other level. */
function evaluationsPerSecond(data, scans, set) {
  const summary = sampleBox(data, scans, { set: { ...set, explorer: 'walk' } });
  return copyScansPerSecond(summary) * (1 + (summary.chains - 1) * data.dim);
}

const dearScans =
  (threads) =>
  ({ effort }) => {
    if (availableParallelism() < threads) throw new Unavailable('only one core');
    return copyScansPerSecond(sampleBox(DEAR, 20 * effort, { threads, set: { warmup: 0 } }));
  };

export const blackBoxes = [
  {
    name: 'black-box-threads',
    work: 'a black box that costs 5 ms, two threads',
    against: 'one thread',
    unit: 'scans/s',
    ours: dearScans(2),
    theirs: dearScans(1),
    atLeast: 1.7,
  },
  {
    name: 'black-box-overhead',
    work: 'an evaluation of it, with all that gept adds',
    against: 'the black box alone',
    unit: 'ms',
    ours: ({ effort }) => 1000 / evaluationsPerSecond(DEAR, 60 * effort, { warmup: 0 }),
    theirs: () => DEAR.milliseconds,
    atMost: 1.05,
  },
  {
    name: 'black-box-emcee',
    work: 'a trivial black box',
    against: 'emcee',
    unit: 'evaluations/s',
    ours: ({ effort }) => evaluationsPerSecond(TRIVIAL, 40_000 * effort),
    theirs: ({ effort }) => emcee(TRIVIAL.dim, Math.ceil(4000 * effort)),
    atLeast: 5,
  },
];
