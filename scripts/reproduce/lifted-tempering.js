// The experiments of Wu (2017), with its ladders and random walks. Each run has its own simulated data.
import { sample } from 'gept';
import { meanAndError } from './support/harness.js';
import { EXCHANGES, hostRandom, pathOf, range, runLadder, within } from './support/ladders.js';

const CENTRES = [-3, 0, 3, 6];
const POINTS = 100;
const METHODS = ['random-pair', 'random-pairs', 'lpt', 'lpt2', 'lptc', 'lptc2', 'pt'];

/** The means of four components, whose variance is σ²/s at position s. A mode is an order of the means. */
async function mixtureMeans({ sigma, schedule, method, runs, scans }) {
  const random = hostRandom(1, 'data');
  const data = Float64Array.from(
    { length: POINTS * runs },
    () => CENTRES[Math.ceil(4 * random.uniform()) - 1] + sigma * random.normal(),
  );
  const logDensity = (means, s, item) => {
    const gaps = item.read('data', item.row, [POINTS]).reshape([POINTS, 1]).sub(means);
    return within(
      means,
      [-10, 10],
      gaps
        .square()
        .mul(s.mul(-0.5 / sigma ** 2))
        .logSumExp(1)
        .sum(),
    );
  };
  const seen = range(runs).map(() => new Set());
  const firstNew = range(runs).fill(scans);
  const { trips, rejection } = await runLadder({
    dim: 4,
    path: pathOf(logDensity, { data }),
    schedule,
    steps: schedule.map((s) => (0.1 * sigma) / Math.sqrt(s)),
    moves: 5,
    exchange: EXCHANGES[method],
    start: () => CENTRES,
    runs,
    scans,
    onDraw(run, means, _, scan) {
      seen[run].add(String(range(4).sort((a, b) => means[a] - means[b])));
      if (seen[run].size > 1) firstNew[run] = Math.min(firstNew[run], scan);
    },
  });
  return {
    trips: meanAndError(trips),
    modes: meanAndError(seen.map(({ size }) => size)),
    acceptance: 1 - meanAndError(rejection).estimate,
    firstNew: firstNew.sort((a, b) => a - b)[runs >> 1],
  };
}

const TABLES = [
  {
    title: 'Table 4.1, sigma 0.5 and 20 levels',
    sigma: 0.5,
    levels: 20,
    runs: 48,
    trips: [4.34, 13.84, 5.97, 11.82, 4.21, 9.13],
    bar: (ours, published) => published && Math.abs(ours / published - 1) <= 0.3,
  },
  {
    title: 'Table 4.2, sigma 0.05 and 40 levels',
    sigma: 0.05,
    levels: 40,
    runs: 16,
    trips: [0, 0.1, 2.63, 4.44, 1.29, 1.74],
    bar: (ours, _, method) => ({ lpt: ours >= 2, 'random-pair': ours < 0.2 })[method],
  },
];

/** Down from the target, `steep` steps of one ratio and then `gentle` − 1 of another. */
const tunedSchedule = ([gentleRatio, steepRatio, gentle, steep]) =>
  range(gentle + steep)
    .map((n) => steepRatio ** Math.min(n, steep) * gentleRatio ** Math.max(n - steep, 0))
    .reverse();

const TUNED = [
  [[0.45, 0.2, 6, 3], 0.14],
  [[0.6, 0.25, 7, 4], 0.21],
  [[0.67, 0.35, 9, 5], 0.36],
  [[0.77, 0.5, 12, 8], 0.53],
];
const SECONDS_TO_A_NEW_MODE = [21.53, 14.53, 17.45, 12.5, 30.75, 19.15];

export default async function reproduce({ quick, cell, section }) {
  const run = (key, { runs, scans, ...setup }) =>
    cell(`${key}, ${setup.method}`, () =>
      mixtureMeans({ ...setup, runs: quick ? 16 : runs, scans: quick ? 200 : scans }),
    );

  for (const { title, sigma, levels, runs, trips, bar } of TABLES) {
    await section(`${title}: round trips, and modes seen of 24`, async () => {
      const schedule = range(levels).map((n) => 0.8 ** (levels - 1 - n));
      const rows = [];
      for (const [i, method] of METHODS.entries()) {
        const found = await run(title, { sigma, schedule, method, runs, scans: 10_000 });
        const holds = bar(found.trips.estimate, trips[i], method);
        rows.push({ label: `${method}, round trips`, ours: found.trips, published: trips[i], holds });
        rows.push({ label: `${method}, modes`, ours: found.modes });
      }
      return rows;
    });
  }

  const onTuned = (ladder, method, scans) =>
    run(`${ladder}, ${scans}`, { sigma: 0.05, schedule: tunedSchedule(ladder), method, runs: 16, scans });

  await section('Table 4.3, tuned ladders: swaps accepted', async () => {
    const rows = [];
    for (const [ladder, published] of TUNED) {
      rows.push({ label: ladder.join(', '), ours: (await onTuned(ladder, 'pt', 1000)).acceptance, published });
    }
    return rows;
  });

  await section('Table 4.4: median wait for a new mode, as a ratio to that of random-pair', async () => {
    const waits = [];
    for (const method of METHODS) waits.push((await onTuned(TUNED[1][0], method, 4000)).firstNew);
    const published = SECONDS_TO_A_NEW_MODE.map((seconds) => seconds / SECONDS_TO_A_NEW_MODE[0]);
    return METHODS.map((label, i) => ({ label, ours: waits[i] / waits[0], published: published[i] }));
  });

  await section('Latent features by lptc, on other simulated data and a tuned ladder', async () => {
    const parameters = await cell('features', async () => {
      const options = { data: 'examples/data/features.csv', method: 'lptc', seed: 1, copies: 2 };
      const length = quick ? { scans: 10, set: { warmup: 0 } } : { scans: 1000, set: { warmup: 0.25 } };
      return (await sample('examples/latent-features.js', { ...options, ...length })).summary.parameters;
    });
    return parameters.map(({ name, mean, mcseMean }) => ({
      label: name,
      ours: { estimate: mean, standardError: mcseMean },
    }));
  });
}
