// The experiments of Marie d'Avigneau, Singh and Murray (2021), "Anytime parallel tempering", all on a virtual clock.
import { fileURLToPath } from 'node:url';
import { defineBlackBox, normal, sample } from 'gept';
import { Copy, mixingOf, runByHand } from './support/black-boxes.js';
import { agrees } from './support/harness.js';

const example = (name) => fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));
const range = (count) => Array.from({ length: count }, (_, i) => i);

/** Marsaglia and Tsang (2000). */
function gammaVariate(shape, random) {
  if (shape < 1) return gammaVariate(shape + 1, random) * random.uniform() ** (1 / shape);
  for (const d = shape - 1 / 3; ; ) {
    const z = random.normal();
    const v = (1 + z / Math.sqrt(9 * d)) ** 3;
    if (v > 0 && Math.log(random.uniform()) < (z * z) / 2 + d * (1 - v + Math.log(v))) return d * v;
  }
}

function gammaDensity(shape, scale) {
  const constant = range(shape - 1).reduce((product, i) => product * (i + 1), scale ** shape);
  return (x) => (x ** (shape - 1) * Math.exp(-x / scale)) / constant;
}

const [narrow, broad] = [gammaDensity(3, 0.15), gammaDensity(20, 0.25)];

/** A move from x takes x^p on average. No level is at 0, so `draw` is never used for a chain. */
const gammaMixture = (p) =>
  defineBlackBox({
    draw: () => 1,
    logPrior: (x) => (x > 0 ? 0 : -Infinity),
    logLikelihood: (x) => Math.log((narrow(x) + broad(x)) / 2),
    moves: [
      (x, { random }) => ({
        proposal: x + 0.5 * random.normal(),
        duration: Math.max(0.15 * gammaVariate(x ** p / 0.15, random), 1e-9),
      }),
    ],
    report: (x) => ({ x }),
  });

const LADDER = range(8).map((level) => (level + 1) / 8);
const LAYOUTS = {
  'single chain': { published: ['1853 / 270', '1489 / 130', '1164 / 34', '877 / 9'], share: 1 },
  'one worker': {
    published: ['70.6 / 1382', '100 / 666', '94.4 / 633', '77.4 / 735'],
    share: 1,
    schedule: LADDER,
    interval: 5,
  },
  // Only one of the two cold chains is recorded here.
  '8 workers': {
    published: ['50.9 / 12757', '46.7 / 5723', '54.8 / 1715', '210 / 281'],
    share: 0.1,
    schedule: LADDER.flatMap((s) => [s, s]),
    shifts: range(8).map((w) => [2 * w, 2 * w + 1]),
    interval: 5,
  },
};

async function gammaMixing({ quick, cell }) {
  const time = quick ? 3e4 : 1e6;
  const rows = [];
  for (const p of range(4)) {
    const sizes = {};
    for (const [name, { published, share, ...layout }] of Object.entries(LAYOUTS)) {
      const { iat, ess } = await cell(`gamma, p = ${p}, ${name}, ${time}`, async () =>
        mixingOf(await runByHand(gammaMixture(p), { start: 1, time: share * time, ...layout })),
      );
      sizes[name] = (ess * 1e6) / (share * time);
      rows.push({
        label: `p = ${p}, ${name}`,
        ours: `${iat.toFixed(0)} / ${sizes[name].toFixed(0)}`,
        published: published[p],
      });
    }
    const gain = sizes['one worker'] / sizes['single chain'];
    if (p < 2)
      rows.push({
        label: `p = ${p}, gain in ESS on one worker`,
        ours: gain,
        published: 'at least 3',
        holds: gain >= 3,
      });
  }
  return rows;
}

/** Its worker knows the levels by other numbers, so the rule takes none of them to be busy. */
class Careless extends Copy {
  move = (level, step) => super.move(level % 8, step);
  absorb = (level, moved) => super.absorb(level % 8, moved);

  /** The move ends when it was going to, but acts on the state that the swap has brought. */
  async trySwap(lower, upper, step) {
    const { memory } = this.state;
    const [worker] = memory.workers;
    if (!(await super.trySwap(lower, upper, step)) || ![lower, upper].includes(worker.turn)) return;
    worker.outcome = { ...worker.outcome, moved: await this.move(worker.turn, memory.step++) };
  }
}

async function gammaBias({ quick, cell }) {
  const time = quick ? 1e5 : 2e6;
  const shareBelowTwo = (name, layout) =>
    cell(`gamma bias, ${name}, ${time}`, async () => {
      const draws = await runByHand(gammaMixture(1), { start: 1, time, schedule: LADDER, interval: 5, ...layout });
      return mixingOf(draws.map((x) => Number(x < 2)));
    });
  const sound = await shareBelowTwo('sound', { shifts: [range(7)] });
  const faulty = await shareBelowTwo('faulty', { shifts: [range(7).map((level) => level + 8)], Kind: Careless });
  return [
    { label: 'the busy chain sits out', ours: sound, published: 0.5, holds: agrees(sound, 0.5) },
    {
      label: 'the busy chain swaps',
      ours: faulty,
      published: 0.36,
      holds: agrees(faulty, 0.36) && !agrees(faulty, 0.5),
    },
  ];
}

const SAMPLERS = { abc: { method: 'abc' }, anytime: { method: 'anytime', set: { clock: 'virtual' } } };

async function figuresOf(target, { set, ...options }, { method, set: own }) {
  const { summary } = await sample(target, { seed: 1, method, ...options, set: { ...set, ...own } });
  const parameters = summary.parameters.map(({ mean, mcseMean, sd }) => {
    const iat = (summary.scans * summary.copies * mcseMean ** 2) / sd ** 2;
    return { estimate: mean, standardError: mcseMean, sd, iat };
  });
  return { parameters, logZ: summary.logZ };
}

const NORMAL_BY_QUADRATURE = [
  [0.1, 2.4986, 0.8356],
  [0.6, 2.4507, 0.9146],
  [1.1, 2.3395, 1.091],
];

async function normalMean({ quick, cell }) {
  const scans = quick ? 500 : 10_000;
  const rows = [];
  for (const [tolerance, mean, variance] of NORMAL_BY_QUADRATURE) {
    const target = defineBlackBox({
      parameters: { theta: normal(0, Math.sqrt(5)) },
      distance: ({ theta }, { random }) => Math.abs(theta + random.normal() - 3),
      tolerance,
      derived: ({ theta }) => ({ square: (theta - mean) ** 2 }),
    });
    for (const [name, sampler] of Object.entries(SAMPLERS)) {
      const { parameters } = await cell(`normal, ${tolerance}, ${name}, ${scans}`, () =>
        figuresOf(target, { scans }, sampler),
      );
      for (const [i, published] of [mean, variance].entries()) {
        const label = `tolerance ${tolerance}, ${name}, ${['mean', 'variance'][i]}`;
        rows.push({ label, ours: parameters[i], published, holds: agrees(parameters[i], published, 5e-5) });
      }
    }
  }
  return rows;
}

async function movingAverage({ quick, cell }) {
  const [scans, data] = [quick ? 100 : 1500, example('data/moving-average.csv')];
  const tolerances = range(10)
    .map((n) => 0.02 * 50 ** (n / 9))
    .join();
  const runs = [
    ['one tolerance', SAMPLERS.abc, { tolerances: '0.02' }, '22.81, 22.30'],
    ['PT', SAMPLERS.abc, { tolerances }, '7.14, 9.94'],
    ['anytime', SAMPLERS.anytime, { tolerances }, '7.15, 10.02'],
    ['anytime, no cold moves', SAMPLERS.anytime, { tolerances, coldMoves: false }, '4.52, 4.76'],
  ];
  const rows = [];
  let first;
  for (const [name, sampler, set, published] of runs) {
    const options = { scans, data, set: { ...set, warmup: quick ? 0.1 : 0.5 } };
    const { parameters } = await cell(`MA(2), ${name}, ${scans}`, () =>
      figuresOf(example('moving-average.js'), options, sampler),
    );
    const [ours] = parameters;
    first ??= ours;
    const both = { ...ours, standardError: Math.hypot(ours.standardError, first.standardError) };
    rows.push(
      { label: `${name}, IAT`, ours: parameters.map(({ iat }) => iat.toFixed(1)).join(', '), published },
      { label: `${name}, mean of θ₁`, ours, holds: ours === first ? undefined : agrees(both, first.estimate) },
    );
  }
  return rows;
}

/** By rejection sampling, from about 900 hits. */
const BY_REJECTION = [
  ['birth', 0.92, 0.16],
  ['predation', 0.0084, 0.0037],
  ['death', 0.93, 0.4],
];

async function lotkaVolterra({ quick, cell }) {
  const scans = quick ? 100 : 3000;
  const rows = [];
  for (const [name, published] of [
    ['abc', '20.0, 31.0, 44.5'],
    ['anytime', '36.8, 49.1, 68.4'],
  ]) {
    const options = { scans, set: { warmup: quick ? 0.1 : 1 } };
    const { parameters, logZ } = await cell(`Lotka-Volterra, ${name}, ${scans}`, () =>
      figuresOf(example('lotka-volterra.js'), options, SAMPLERS[name]),
    );
    for (const [i, [label, mean, sd]] of BY_REJECTION.entries()) {
      const both = { ...parameters[i], standardError: Math.hypot(parameters[i].standardError, sd / 30) };
      rows.push({
        label: `${name}, mean of ${label}`,
        ours: parameters[i],
        published: mean,
        holds: agrees(both, mean),
      });
    }
    const rate = Math.log(2364 / 1e7);
    rows.push(
      {
        label: `${name}, log chance of a hit`,
        ours: logZ,
        published: rate,
        holds: logZ !== null && agrees(logZ, rate, 0.04),
      },
      { label: `${name}, IAT`, ours: parameters.map(({ iat }) => iat.toFixed(1)).join(', '), published },
    );
  }
  return rows;
}

export default async function reproduce(harness) {
  await harness.section('A. Gamma mixture: IAT / ESS in a million time units (Table 1)', () => gammaMixing(harness));
  await harness.section('A. Gamma mixture: P(x < 2) at p = 1, with no cold moves', () => gammaBias(harness));
  await harness.section('B. Normal ABC, against quadrature', () => normalMean(harness));
  await harness.section('C. MA(2), on other simulated data (Table 2)', () => movingAverage(harness));
  await harness.section('D. Lotka-Volterra, on a tuned ladder (Table 5)', () => lotkaVolterra(harness));
}
