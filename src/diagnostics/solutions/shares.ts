/** The share of the draws in each mode, with the R-hat and ESS of the indicator that a draw is in it. */
import { ess, pooledVariance, rhat } from '../columns/mixing.js';
import { realSeries } from '../columns/series.js';
import type { Judged } from '../draw-warnings.js';

/** Evenly spaced draws of some copies, laid out copy after copy. */
export interface LabelledDraws {
  /** Of each copy. It is even. */
  readonly length: number;
  readonly labels: Int32Array;
  /** Their mean is 1. */
  readonly weights: Float64Array;
}

export interface Share {
  readonly share: number;
  readonly standardError: number;
  /** NaN if all the draws are in it, or none. */
  readonly rhat: number;
  readonly ess: number;
}

/** Of the labels from `first` to `last`, taken together. */
export function shareOf({ length, labels, weights }: LabelledDraws, first: number, last = first): Share {
  let [inside, outside] = [0, 0];
  for (let i = 0; i < labels.length; i++) {
    if (labels[i] >= first && labels[i] <= last) inside += weights[i];
    else outside += weights[i];
  }
  const share = inside / (inside + outside);
  if (inside === 0 || outside === 0) return { share, standardError: 0, rhat: NaN, ess: NaN };
  // To first order, the error of the share is the mean of these.
  const errors = new Float64Array(labels.length);
  for (let i = 0; i < errors.length; i++)
    errors[i] = weights[i] * (Number(labels[i] >= first && labels[i] <= last) - share);
  const halves = realSeries(errors, length / 2);
  const variance = pooledVariance(halves) / ess(halves);
  return { share, standardError: Math.sqrt(variance), rhat: rhat(halves), ess: (share * (1 - share)) / variance };
}

/** A lighter mode is visited too seldom to be judged alone: among hundreds, some would fail by chance. */
const LEAST_JUDGED_SHARE = 0.02;

/** The indicators that a run is judged by. `shares` fall, and light modes are pooled with their neighbours in the list. */
export function judgedIndicators(draws: LabelledDraws, shares: readonly Share[]): Judged[] {
  const judged: Judged[] = [];
  for (let [first, last, total] = [0, 0, 0]; last < shares.length; last++) {
    total += shares[last].share;
    if (total < LEAST_JUDGED_SHARE) continue;
    const name = `the share of ${first === last ? `mode ${first + 1}` : `modes ${first + 1} to ${last + 1}`}`;
    const { share, rhat, ess } = first === last ? shares[first] : shareOf(draws, first, last);
    const sd = Math.sqrt(share * (1 - share));
    if (share <= 1 - LEAST_JUDGED_SHARE) judged.push({ name, mean: share, sd, rhat, essBulk: ess, essTail: NaN });
    [first, total] = [last + 1, 0];
  }
  return judged;
}
