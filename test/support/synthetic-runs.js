/** Made-up draws and summaries, for testing what reads them without running a sampler. */
import seedrandom from 'seedrandom';
import { drawWarnings } from '../../src/diagnostics/draw-warnings.js';
import { summariseDraws } from '../../src/diagnostics/parameters.js';

export function normals(seed) {
  const random = seedrandom.alea(seed);
  return () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
}

/** Stationary AR(1) series of unit variance, as [copy][draw]. */
export function autoregressive(seed, copies, length, correlation) {
  const normal = normals(seed);
  return Array.from({ length: copies }, () => {
    let x = normal();
    return Array.from({ length }, () => {
      x = correlation * x + Math.sqrt(1 - correlation ** 2) * normal();
      return x;
    });
  });
}

export const mapDraws = (draws, f) => draws.map((copy, k) => copy.map((x, t) => f(x, k, t)));

/** A DrawSource over records of [copy][draw] arrays. */
export function sourceOf(parameters, stats = {}, variables = undefined) {
  const columns = [...Object.values(parameters), ...Object.values(stats)];
  const names = Object.keys(parameters);
  const [copies, length] = [columns[0].length, columns[0][0].length];
  const read = (column, first, count) => {
    if (first < 0 || first + count > length) throw new RangeError(`No draws ${first} to ${first + count}.`);
    const values = new Float64Array(count * copies);
    for (let k = 0; k < copies; k++)
      for (let t = 0; t < count; t++) values[t * copies + k] = columns[column][k][first + t];
    return values;
  };
  return {
    names,
    variables: variables ?? names.map((name) => ({ name, shape: [] })),
    stats: Object.keys(stats),
    copies,
    length,
    read,
  };
}

/** A summary of `source` as a method with no ladder would give it. */
export function summaryOf(source, overrides = {}) {
  const parameters = overrides.parameters ?? summariseDraws(source);
  return {
    target: 'model.js',
    method: 'pt',
    swap: 'classic',
    backend: 'wasm',
    precision: 'f32',
    threads: 2,
    seed: 7,
    chains: 8,
    copies: source.copies,
    scans: source.length,
    thin: 1,
    roundTrips: null,
    roundTripRate: null,
    barrier: null,
    logZ: null,
    parameters,
    seconds: { compile: 0.4, warmup: 2.1, training: 0, sampling: 4.2, total: 6.9 },
    warnings: drawWarnings(parameters, source),
    ...overrides,
  };
}

/** The parts of a summary that tempering with a learned swap adds. */
export function temperingResults(chains = 12) {
  const random = seedrandom.alea('ladder');
  const replicas = [...Array(chains).keys()];
  const paths = replicas.map(() => []);
  for (let scan = 0; scan < 300; scan++) {
    for (let low = scan % 2; low + 1 < chains; low += 2) {
      if (random() > 0.3) [replicas[low], replicas[low + 1]] = [replicas[low + 1], replicas[low]];
    }
    for (const [level, replica] of replicas.entries()) paths[replica].push(level);
  }
  const listOf = (length, f) => Array.from({ length }, (_, i) => f(i));
  return {
    swap: 'flow',
    chains,
    roundTrips: 12345,
    roundTripRate: 0.0872,
    barrier: 3.3,
    logZ: { estimate: -31.3112, standardError: 0.0042 },
    ladder: {
      schedule: listOf(chains, (i) => (i / (chains - 1)) ** 4),
      rejection: listOf(chains - 1, () => 0.28 + 0.04 * random()),
      acceptance: listOf(chains, (i) => (i ? 0.75 + 0.1 * random() : 1)),
      rounds: listOf(9, (i) => ({
        scans: 2 ** i,
        chains,
        barrier: 3.3 - 0.6 ** i,
        logZ: i ? { estimate: -31.3 - 0.5 ** i, standardError: 0.6 ** i } : null,
      })),
      paths,
    },
    training: {
      curve: listOf(2000, (step) => ({
        step,
        loss: 0.97 ** (step / 10) + 0.05 * random(),
        barrier: step % 200 ? null : 3.3 + 0.998 ** step,
      })),
      classicBarrier: 4.4,
    },
    findings: {
      modes: {
        title: 'Modes',
        note: 'The weight of each.',
        show: 'table',
        columns: ['mode', 'weight'],
        rows: [
          [1, 0.2031],
          [2, 0.7969],
        ],
      },
      cooling: {
        title: 'Cooling',
        note: 'It should fall.',
        show: 'line',
        columns: ['stage', 'tolerance'],
        rows: listOf(30, (i) => [i, 0.9 ** i]),
      },
    },
  };
}
