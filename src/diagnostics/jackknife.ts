/** Standard errors for functions of sums over independent units, such as copies. */
import { variance } from '../numbers.js';
import type { Estimate } from './results.js';

/** More units than this are pooled, which costs little accuracy and bounds the work. */
const MOST_GROUPS = 32;

export function totalOf(units: readonly Float64Array[]): Float64Array {
  const total = new Float64Array(units[0].length);
  for (const unit of units) for (let i = 0; i < total.length; i++) total[i] += unit[i];
  return total;
}

/** Each figure of the total, with its error from leaving out one group of units at a time. One unit gives NaN. */
export function jackknife(
  units: readonly Float64Array[],
  figures: (total: Float64Array) => readonly number[],
): Estimate[] {
  const total = totalOf(units);
  const used = units.filter((unit) => unit.some((value) => value !== 0));
  const count = Math.min(used.length, MOST_GROUPS);
  const leftOut = Array.from({ length: count > 1 ? count : 0 }, (_, group) => {
    const part = totalOf(used.filter((_, i) => i % count === group));
    return figures(total.map((value, i) => value - part[i]));
  });
  return figures(total).map((estimate, j) => ({
    estimate,
    standardError: count > 1 ? Math.sqrt(variance(leftOut.map((each) => each[j])) / count) * (count - 1) : Number.NaN,
  }));
}
