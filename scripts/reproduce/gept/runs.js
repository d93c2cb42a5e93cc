// One run on GMM-d under the paper's settings, sized to count its round trips. Every table and figure shares these.
import { sample } from 'gept';
import { distanceToExact, pointsOf } from './mixture.js';
import { METHODS } from './published.js';

/** The number of chains in the figures. */
export const figureChains = (quick) => (quick ? 10 : 30);
/** A W2 distance is from this many consecutive draws of one copy. */
export const chunkLength = (quick) => (quick ? 100 : 1000);
export const CHUNKS = 4;

/** Over all copies. Rates fall with the dimension, so more scans keep the counts comparable. */
const totalScans = (dim) => (dim <= 2 ? 12_000 : dim <= 10 ? 24_000 : 48_000);
/** A replica's first trip starts only once it has reached the reference, so a few long copies count best. */
const LEVELS_OVER_COPIES = 120;

/** `path` is `learned` or `exact`, and means nothing to Linear-PT. */
export function mixtureRun({ quick, cell }, method, dim, chains, path = 'learned') {
  const { steps } = METHODS[method];
  const isLinear = steps === undefined;
  const swap = isLinear ? {} : { swap: 'diffusion', steps, model: path === 'exact' ? path : `gmm${dim}-diffusion` };
  const copies = Math.max(2, Math.round(LEVELS_OVER_COPIES / chains));
  const scans = quick ? 200 : Math.round(totalScans(dim) / copies);
  const hasDistances = chains === figureChains(quick) && (isLinear || path === 'learned');
  const chunk = chunkLength(quick);

  return cell(`${method}, ${isLinear ? 'linear' : path} path, GMM-${dim}, ${chains} chains`, async () => {
    const set = { warmup: quick ? 0.05 : 1 };
    const options = { dim, chains, copies, scans, thin: hasDistances ? 1 : 20, set, ...swap };
    const { summary, draws } = await sample('gmm40', { ...options, preset: 'paper', seed: 1, threads: 1 });
    const { roundTripRate: rate, roundTrips, barrier, logZ, seconds } = summary;
    const distances = Array.from({ length: hasDistances ? CHUNKS : 0 }, (_, copy) =>
      distanceToExact(pointsOf(draws, dim, chunk, copy * scans), copy),
    );
    return { rate, roundTrips, replicas: chains * copies, seconds: seconds.sampling, barrier, logZ, distances };
  });
}
