/** Passes over a column of draws that hold only a small piece of it at a time. */
import { logSumExp } from '../../numbers.js';
import type { DrawSource } from '../draws.js';

const valuesPerPiece = 1 << 15;

/** Ranges of draws, each small enough to be read for all copies at once. */
export function* pieces(source: DrawSource, values = valuesPerPiece): Generator<[first: number, count: number]> {
  const step = Math.max(1, Math.floor(values / source.copies));
  for (let first = 0; first < source.length; first += step) yield [first, Math.min(step, source.length - first)];
}

export const isWeighted = (source: DrawSource): boolean => source.stats.includes('logWeight');

/** The weights of a range of draws, laid out as `DrawSource.read` gives it. Over the whole run their mean is 1. */
export type Weights = (first: number, count: number) => Float64Array;

/** For weighted draws: the column of log weights, and the function that makes them weights which sum to `total`. */
export function weighting(
  source: DrawSource,
  total = 1,
): { column: number; weight(logWeight: number): number } | undefined {
  if (!isWeighted(source)) return undefined;
  const column = source.names.length + source.stats.indexOf('logWeight');
  const logTotal = logSumExp(Array.from(pieces(source), (piece) => logSumExp(source.read(column, ...piece))));

  return { column, weight: (logWeight) => total * Math.exp(logWeight - logTotal) };
}

/** Unweighted draws all get 1. The array returned is good until the next call. */
export function weightsOf(source: DrawSource): Weights {
  let kept = new Float64Array(0);
  const room = (count: number) => {
    if (kept.length < count * source.copies) kept = new Float64Array(count * source.copies).fill(1);
    return kept.subarray(0, count * source.copies);
  };
  const weighted = weighting(source, source.length * source.copies);
  if (!weighted) return (_, count) => room(count);
  return (first, count) => {
    const logWeights = source.read(weighted.column, first, count);
    const weights = room(count);
    for (let i = 0; i < weights.length; i++) weights[i] = weighted.weight(logWeights[i]);
    return weights;
  };
}

/** A number in [0, 1) that looks random, and depends on `index` alone. */
function jitter(index: number): number {
  const mixed = Math.imul(index + 1, 0x9e3779b1);
  const twice = Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b);
  return (Math.imul(twice ^ (twice >>> 13), 0xc2b2ae35) >>> 0) / 2 ** 32;
}

/**
 * Picks about `size` draws by stratified resampling, so that they stand for the run with equal weights. Draw t of
 * copy k is given as t·copies + k, in rising order. The same run always gives the same picks.
 */
export function pickDraws(source: DrawSource, weights: Weights, size: number): Float64Array {
  const total = source.length * source.copies;
  const picks = new Float64Array(isWeighted(source) ? size : Math.min(size, total));
  const stratum = total / picks.length;
  let picked = 0;
  let next = jitter(0) * stratum;
  let mass = 0;
  for (const [first, count] of pieces(source)) {
    const piece = weights(first, count);
    for (let i = 0; i < piece.length; i++) {
      mass += piece[i];
      while (next < mass && picked < picks.length) {
        picks[picked++] = first * source.copies + i;
        next = (picked + jitter(picked)) * stratum;
      }
    }
  }
  return picks.subarray(0, picked);
}

/** One column's values at `picks`, which rise. */
export function readPicks(source: DrawSource, column: number, picks: Float64Array): Float64Array {
  const picked = new Float64Array(picks.length);
  const { copies } = source;
  const reach = Math.max(1, Math.floor(valuesPerPiece / copies));
  for (let next = 0, last = 0; next < picks.length; ) {
    const first = Math.floor(picks[next] / copies);
    while (last + 1 < picks.length && picks[last + 1] < (first + reach) * copies) last++;
    const values = source.read(column, first, Math.floor(picks[last] / copies) - first + 1);
    for (; next <= last; next++) picked[next] = values[picks[next] - first * copies];
  }
  return picked;
}
