/** Autocovariances of series that lie end to end in one array, computed only as far as they are asked for. */
import type { Series } from './mixing.js';
import { laggedProducts } from './spectrum.js';

const LAGS_PER_PASS = 8;
/** Past this many lags, one Fourier transform is cheaper than going on directly. */
const MOST_DIRECT_LAGS = 64;
const MOST_COUNTED_LAGS = 256;
const LEAST_TRANSFORMED_LAGS = 1024;

/** Appends Σ x[t]·x[t + lag] for the next eight lags. The lagged values slide through registers. */
function appendProducts(values: Float64Array, length: number, products: number[]): void {
  const lag = products.length;
  let s0 = 0,
    s1 = 0,
    s2 = 0,
    s3 = 0,
    s4 = 0,
    s5 = 0,
    s6 = 0,
    s7 = 0;
  for (let start = 0; start < values.length; start += length) {
    let x1 = 0,
      x2 = 0,
      x3 = 0,
      x4 = 0,
      x5 = 0,
      x6 = 0,
      x7 = 0;
    for (let t = start + lag, end = start + length; t < end; t++) {
      const x = values[t];
      const x0 = values[t - lag];
      s0 += x * x0;
      s1 += x * x1;
      s2 += x * x2;
      s3 += x * x3;
      s4 += x * x4;
      s5 += x * x5;
      s6 += x * x6;
      s7 += x * x7;
      x7 = x6;
      x6 = x5;
      x5 = x4;
      x4 = x3;
      x3 = x2;
      x2 = x1;
      x1 = x0;
    }
  }
  products.push(s0, s1, s2, s3, s4, s5, s6, s7);
}

/** Takes each series' mean out of it, and returns the sum of the squares that are left. */
function centre(values: Float64Array, length: number, means: Float64Array): number {
  let squares = 0;
  for (let k = 0; k < means.length; k++) {
    const start = k * length;
    const first = values[start];
    let sum = 0;
    // Summing offsets from the first value leaves a constant series at exactly zero.
    for (let t = start; t < start + length; t++) sum += values[t] - first;
    const mean = first + sum / length;
    for (let t = start; t < start + length; t++) {
      values[t] -= mean;
      squares += values[t] * values[t];
    }
    means[k] = mean;
  }
  return squares;
}

/** Centres `values` in place, and reads them for as long as the result is in use. */
export function realSeries(values: Float64Array, length: number): Series {
  const means = new Float64Array(values.length / length);
  const squares = centre(values, length, means);
  const direct: number[] = [];
  let products: ArrayLike<number> = direct;
  const autocovariance = (lag: number) => {
    while (lag >= products.length) {
      const known = products.length;
      const decaysSlowly = known > 0 && products[known - 1] > squares * 0.05 ** (known / MOST_DIRECT_LAGS);
      if (products === direct && known + LAGS_PER_PASS <= MOST_DIRECT_LAGS && !decaysSlowly) {
        appendProducts(values, length, direct);
      } else products = laggedProducts(values, length, Math.max(LEAST_TRANSFORMED_LAGS, 8 * lag));
    }
    return products[lag] / values.length;
  };
  return { length, means, within: squares / values.length, autocovariance };
}

function countBits(word: number): number {
  const twos = (word - ((word >>> 1) & 0x55555555)) | 0;
  const fours = (twos & 0x33333333) + ((twos >>> 2) & 0x33333333);
  return Math.imul((fours + (fours >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** How many t have both bit t and bit t + lag set, in the `words` words from `start`, of which the last is empty. */
function countPairs(bits: Int32Array, start: number, words: number, lag: number): number {
  const skip = lag >>> 5;
  const shift = lag & 31;
  let pairs = 0;
  for (let i = start, end = start + words - 1 - skip; i < end; i++) {
    pairs += countBits(bits[i] & ((bits[i + skip] >>> shift) | ((bits[i + skip + 1] << 1) << (31 - shift))));
  }
  return pairs;
}

/** The series of the indicator `values ≤ limit`, held as bits. It may overwrite `scratch`, which is as long as `values`. */
export function indicatorSeries(values: Float64Array, length: number, limit: number, scratch: Float64Array): Series {
  const count = values.length / length;
  const words = Math.ceil(length / 32) + 1;
  const bits = new Int32Array(count * words);
  const means = new Float64Array(count);
  for (let k = 0; k < count; k++) {
    for (let t = 0; t < length; t++) bits[k * words + (t >>> 5)] |= +(values[k * length + t] <= limit) << (t & 31);
    means[k] = countPairs(bits, k * words, words, 0) / length;
  }
  const bit = (k: number, t: number) => (bits[k * words + (t >>> 5)] >>> (t & 31)) & 1;
  const counted = [means.reduce((sum, mean) => sum + mean * (1 - mean), 0) / count];
  // The bits among each series' first and last `lag`, which lack a partner on one side.
  const unpaired = new Float64Array(count);
  let asReals: Series | undefined;
  const autocovariance = (wanted: number) => {
    if (wanted >= MOST_COUNTED_LAGS) {
      if (!asReals) for (let i = 0; i < values.length; i++) scratch[i] = +(values[i] <= limit);
      asReals ??= realSeries(scratch, length);
      return asReals.autocovariance(wanted);
    }
    for (let lag = counted.length; lag <= wanted; lag++) {
      let sum = 0;
      for (let k = 0; k < count; k++) {
        unpaired[k] += bit(k, lag - 1) + bit(k, length - lag);
        sum += countPairs(bits, k * words, words, lag) + means[k] * (unpaired[k] - (length + lag) * means[k]);
      }
      counted.push(sum / values.length);
    }
    return counted[wanted];
  };
  return { length, means, within: counted[0], autocovariance };
}
