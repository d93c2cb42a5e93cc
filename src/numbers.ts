/** Arithmetic on lists of plain numbers. None of it spreads a list into arguments, so a list may be of any length. */

type Numbers = readonly number[] | Float64Array;

export function sum(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

export function largest(values: Iterable<number>): number {
  let most = -Infinity;
  for (const value of values) most = Math.max(most, value);
  return most;
}

export function dot(a: Float64Array, b: Float64Array): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

export const mean = (values: Numbers): number => sum(values) / values.length;

/** With the divisor n − 1, so NaN for one value. */
export function variance(values: Numbers): number {
  const centre = mean(values);
  return sum(values.map((value) => (value - centre) ** 2)) / (values.length - 1);
}

/** Of an even number of values, the upper of the middle two. */
export const median = (values: Numbers): number => Float64Array.from(values).sort()[values.length >> 1];

export function logSumExp(values: Numbers): number {
  let [peak, total] = [-Infinity, 0];
  for (let k = 0; k < values.length; k++) peak = Math.max(peak, values[k]);
  if (!Number.isFinite(peak)) return peak;
  // A term that is e⁴⁰ times smaller is lost to rounding, and most of a mixture's are.
  for (let k = 0; k < values.length; k++) if (values[k] > peak - 40) total += Math.exp(values[k] - peak);
  return peak + Math.log(total);
}

export const clamp = (value: number, low: number, high: number): number => Math.min(Math.max(value, low), high);

export function endToEnd(lists: readonly ArrayLike<number>[]): Float64Array {
  const joined = new Float64Array(sum(lists.map(({ length }) => length)));
  for (let k = 0, end = 0; k < lists.length; end += lists[k++].length) joined.set(lists[k], end);
  return joined;
}

/** It has one more entry than `values`, as it starts from 0. */
export function cumulativeSums(values: readonly number[]): number[] {
  const sums = [0];
  for (const value of values) sums.push(sums[sums.length - 1] + value);
  return sums;
}

/** Cuts [0, 1) into stretches in proportion to `weights`. The function gives the index of the one that holds u. */
export function chooser(weights: readonly number[]): (u: number) => number {
  const starts = cumulativeSums(weights);
  return (u) => {
    let [low, high] = [0, weights.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (starts[middle] <= u * starts[weights.length]) low = middle;
      else high = middle;
    }
    return low;
  };
}
