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
