// The table's rows. Each is the ratio of two measurements, `ours` over `theirs`, with the bound that it must meet.
// A measurement is a function of { effort, repeat }, and rows that name the same function share its runs.
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import seedrandom from 'seedrandom';
import { handWritten, jaxScans, torch } from './baselines.js';
import { blackBoxes } from './black-boxes.js';
import { copyScansPerSecond, gept, inProject, job, once, run, sample, temporary, Unavailable } from './commands.js';
import { largeInputs } from './large-inputs.js';
import { largeModels } from './large-models.js';

const scaled = (count, effort) => Math.ceil(count * effort);

/** The paper's settings. Its long tuning is cut short, since the schedule changes nothing in the cost of a scan. */
const PAPER = { preset: 'paper', chains: 30, copies: 32, backend: 'native', set: { warmup: 0.05 } };

const scansOf =
  (target, scans, options) =>
  ({ effort }) =>
    copyScansPerSecond(sample(target, { ...PAPER, scans: scaled(scans, effort), ...options }));

const gmm10 = scansOf('gmm40', 6000, { dim: 10 });

function againstC(dim, swap, scans) {
  const options = swap === 'classic' ? { dim } : { dim, swap: 'diffusion', model: 'exact', steps: 5 };
  return {
    name: `gmm${dim}-${swap}`,
    work: `GMM-${dim}, ${swap === 'classic' ? 'classic' : 'exact m = 5'}, \`native\``,
    against: '`gmm_pt.c`',
    unit: 'scans/s',
    ours: dim === 10 && swap === 'classic' ? gmm10 : scansOf('gmm40', scans, options),
    theirs: ({ effort }) =>
      handWritten({ dim, chains: 30, scans: scaled(2 * scans, effort), steps: options.steps ?? -1 }),
    atLeast: 0.5,
  };
}

const torchScans = (copies, copyScans) =>
  torch('gmm_pt_torch.py', [10, 30, copies, Math.ceil(copyScans / copies)]).copyScansPerSecond;
const bestTorchCopies = once(() => {
  const trials = [32, 64, 128, 256].map((copies) => ({ copies, rate: torchScans(copies, 2000) }));
  return trials.reduce((best, trial) => (trial.rate > best.rate ? trial : best)).copies;
});
const AGAINST_TORCH = {
  against: '`gmm_pt_torch.py`',
  unit: 'scans/s',
  theirs: ({ effort }) => torchScans(bestTorchCopies(), 4000 * effort),
};

const sampling = [
  againstC(10, 'classic', 6000),
  { name: 'torch-native', work: 'GMM-10, classic, `native`', ours: gmm10, ...AGAINST_TORCH, atLeast: 12 },
  {
    name: 'jax-native',
    work: 'GMM-10, classic, `native`',
    against: '`gmm_pt_jax.py`',
    unit: 'scans/s',
    ours: gmm10,
    theirs: ({ effort }) => jaxScans({ dim: 10, chains: 30, copies: 32, scans: scaled(1000, effort) }),
    atLeast: 3,
  },
  {
    name: 'torch-wasm',
    work: 'GMM-10, classic, `wasm`',
    ours: scansOf('gmm40', 500, { dim: 10, backend: 'wasm' }),
    ...AGAINST_TORCH,
    atLeast: 2.5,
  },
  {
    name: 'threads',
    work: 'GMM-10, classic, `native`, two threads',
    against: 'one thread',
    unit: 'scans/s',
    ours(context) {
      if (availableParallelism() < 2) throw new Unavailable('only one core');
      return scansOf('gmm40', 3000, { dim: 10, threads: 2 })(context);
    },
    theirs: gmm10,
    atLeast: 1.7,
  },
  {
    name: 'target-file',
    work: 'another mixture, in a target file',
    against: 'the built-in GMM-10',
    unit: 'scans/s',
    ours: scansOf(inProject('examples/mixture.js'), 1500),
    theirs: gmm10,
    atLeast: 0.9,
  },
  againstC(10, 'exact', 800),
  againstC(50, 'classic', 300),
  againstC(50, 'exact', 200),
];

const trainingRate =
  (swap, target, steps, { set, ...options }) =>
  ({ effort }) => {
    const settings = { ...set, trainingSteps: scaled(steps, effort) };
    const { training } = job(['train', swap, target], { backend: 'native', ...options, set: settings });
    return training.steps / training.stepSeconds;
  };

const training = [
  {
    name: 'train-diffusion',
    work: 'diffusion training',
    against: '`diffusion_torch.py`',
    unit: 'steps/s',
    ours: trainingRate('diffusion', 'gmm40', 1500, {
      ...PAPER,
      dim: 10,
      set: { ...PAPER.set, layers: 3, width: 64, batch: 512, rejectionWeight: 0 },
    }),
    theirs: ({ effort }) => torch('diffusion_torch.py', [10, scaled(300, effort)]).trainingStepsPerSecond,
    atLeast: 2.5,
  },
  {
    name: 'train-flow',
    work: 'flow training, `paper-flow`',
    against: '`flow_torch.py`',
    unit: 'iterations/s',
    ours: trainingRate('flow', 'gmm40-wide', 80, { preset: 'paper-flow' }),
    theirs: ({ effort }) => torch('flow_torch.py', [scaled(15, effort)]).iterationsPerSecond,
    atLeast: 4,
  },
];

function logisticData(rows) {
  const random = seedrandom('logistic');
  const x = Array.from({ length: rows }, () => Array.from({ length: 5 }, () => 2 * random() - 1));
  return temporary(
    'data.json',
    JSON.stringify({ x, y: x.map(([first]) => Number(random() < 1 / (1 + Math.exp(-first)))) }),
  );
}

const microsecondsPerScan =
  (target, scans, options) =>
  ({ effort }) => {
    const summary = sample(target, { ...PAPER, chains: 10, copies: 16, scans: scaled(scans, effort), ...options() });
    return (1e6 * summary.seconds.sampling) / summary.scans;
  };
const smallScan = microsecondsPerScan('gmm40', 3000, () => ({ dim: 10 }));
const logistic = (rows, scans) =>
  microsecondsPerScan(
    inProject('scripts/bench/targets/logistic.js'),
    scans,
    once(() => ({ data: logisticData(rows) })),
  );

/** Ten times the chains is 11 times the levels that explore, as the reference does not. A tenth more allows for noise. */
const scaling = [
  ['copies', microsecondsPerScan('gmm40', 300, () => ({ dim: 10, copies: 160 })), smallScan, 11],
  ['chains', microsecondsPerScan('gmm40', 300, () => ({ dim: 10, chains: 100 })), smallScan, 12],
  ['dimension', microsecondsPerScan('gmm40', 300, () => ({ dim: 100 })), smallScan, 11],
  ['data rows', logistic(2000, 200), logistic(200, 2000), 11],
].map(([what, ours, theirs, atMost]) => ({
  name: `scaling-${what.split(' ')[0]}`,
  work: `a scan with ten times the ${what}`,
  against: 'the smaller scan',
  unit: 'µs',
  ours,
  theirs,
  atMost,
}));

const fastestOfFive = (command) => () => 1000 * Math.min(...Array.from({ length: 5 }, () => command().seconds));

/** The kernels that a run builds in an empty cache, and that the same run then adds. */
const kernelsBuilt = once(() => {
  const cache = temporary('cache');
  const build = () => {
    sample('gmm40', { ...PAPER, dim: 10, chains: 4, scans: 10, cache });
    return readdirSync(`${cache}/kernels`).length;
  };
  const first = build();
  return { first, second: build() - first };
});

const startUp = [
  {
    name: 'start-help',
    work: '`gept --help`',
    against: 'an empty Node program',
    unit: 'ms',
    ours: fastestOfFive(() => gept(['--help'])),
    theirs: fastestOfFive(() => run(process.execPath, [temporary('empty.js', '')])),
    atMost: 3,
  },
  {
    name: 'start-cache',
    work: 'a second run of a target',
    against: 'the first',
    unit: 'kernels built',
    ours: kernelsBuilt,
    theirs: kernelsBuilt,
    key: 'second',
    theirKey: 'first',
    atMost: 0,
  },
];

export const rows = [...sampling, ...training, ...blackBoxes, ...scaling, ...largeInputs, ...largeModels, ...startUp];
