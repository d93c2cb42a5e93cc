/**
 * The importance weights of a population. Every point is weighted against the mixture of all the proposals (Cornuet,
 * Marin, Mira and Robert, 2012), so it serves each later level too, as in persistent sampling (Karamanis and Seljak, 2025).
 */

import { range } from '../../compiler/graph/shape.js';
import { endToEnd, largest, logSumExp, sum } from '../../numbers.js';
import type { Draw } from '../fitting/mixture.js';
import { type Permutation, permuted } from './exchanges.js';
import { type Batch, pointsOf } from './population.js';

/** A point whose densities overflowed has no weight. */
const usable = (logWeight: number): number => (logWeight < Infinity ? logWeight : -Infinity);

/** The newest batch's log weights for the target, against its own proposal alone. No fit has seen them. */
export function freshLogWeights(batches: readonly Batch[]): Float64Array {
  const { logTargets, logProposals } = batches[batches.length - 1];
  return logTargets.map((logTarget, i) => usable(logTarget - logProposals[batches.length - 1][i]));
}

/** Weights, on a scale where the largest is 1, with the `count` largest cut down to the least of them. */
export function truncated(logWeights: Float64Array, count: number): Float64Array {
  const finite = logWeights.filter(Number.isFinite).sort();
  const top = finite[Math.max(finite.length - count, 0)] ?? 0;
  return logWeights.map((logWeight) => Math.exp(Math.min(logWeight - top, 0)));
}

export const effectiveCount = (weights: Float64Array): number =>
  sum(weights) ** 2 / sum(weights.map((weight) => weight * weight)) || 0;

/** A batch that holds less of the weight is not worth weighing again. */
const LEAST_SHARE = 0.04;
const MOST_BATCHES = 6;

/** The points of a population, with their weights at any position s on the path from the wide reference to the target. */
export class WeightedPopulation {
  readonly points: Float64Array[];
  readonly logTargets: Float64Array;
  private readonly logWides: Float64Array;
  /** Of the sum of the proposals, each times the size of its batch. */
  private readonly logMixtures: Float64Array;
  /** So many of the largest weights are truncated, so that no few points decide a fit (Koblents and Míguez, 2015). */
  private readonly truncation: number;

  /** The target is unchanged by `exchanges`. */
  constructor(
    private readonly batches: readonly Batch[],
    private readonly exchanges: readonly Permutation[] = [],
  ) {
    this.points = batches.flatMap(pointsOf);
    this.logTargets = endToEnd(batches.map(({ logTargets }) => logTargets));
    this.logWides = endToEnd(batches.map(({ logWides }) => logWides));
    const logSizes = batches.map(({ evaluated }) => Math.log(evaluated));
    this.logMixtures = endToEnd(
      batches.map(({ logTargets, logProposals }) =>
        logTargets.map((_, i) => logSumExp(logSizes.map((logSize, b) => logSize + logProposals[b][i]))),
      ),
    );
    this.truncation = 8 + 3 * this.points[0].length;
  }

  private logLevel(s: number, i: number): number {
    return s === 1 ? this.logTargets[i] : s * this.logTargets[i] + (1 - s) * this.logWides[i];
  }

  /** The weights sum to an estimate of the level's normalising constant. */
  logWeights(s: number): Float64Array {
    return this.logMixtures.map((logMixture, i) => usable(this.logLevel(s, i) - logMixture));
  }

  weights(s: number): Float64Array {
    return truncated(this.logWeights(s), this.truncation);
  }

  /** Log Z, with the standard error that it would have if the proposals had been fixed beforehand. */
  get logZ() {
    const logWeights = this.logWeights(1);
    const variance = 1 / effectiveCount(truncated(logWeights, 1)) - 1 / logWeights.length;
    return { estimate: logSumExp(logWeights), standardError: Math.sqrt(Math.max(variance, 0)) };
  }

  /** Up to `count` points with the largest weights at s, each with its share of all the weight. */
  heaviest(s: number, count: number) {
    const logWeights = this.logWeights(s);
    const [total, least] = [logSumExp(logWeights), logWeights.toSorted().at(-count) ?? -Infinity];
    return range(logWeights.length)
      .filter((i) => logWeights[i] >= least && logWeights[i] > -Infinity)
      .map((i) => ({ x: this.points[i].slice(), share: Math.exp(logWeights[i] - total) }))
      .sort((a, b) => b.share - a.share)
      .slice(0, count);
  }

  /**
   * At most `most` draws of the level at s, whose weights sum to their effective number. Light points are pooled into
   * fewer. The size of a batch is a multiple of 4, so the same points are always held out. Each draw's mirror images
   * count too.
   */
  draws(s: number, most: number): Draw[] {
    const weights = this.weights(s);
    const least = sum(weights) / Math.min(most / (1 + this.exchanges.length), 4 * effectiveCount(weights));
    const draws: Draw[] = [];
    for (let i = 0, pooled = least / 2; i < weights.length; i++) {
      if (weights[i] < least) {
        pooled += weights[i];
        if (pooled < least) continue;
        pooled -= least;
      }
      const weight = Math.max(weights[i], least);
      draws.push({ z: this.points[i], weight, logDensity: this.logLevel(s, i), isHeldOut: i % 4 === 3 });
    }
    const kept = Float64Array.from(draws, ({ weight }) => weight);
    const unit = sum(kept) / effectiveCount(kept);
    const own = draws.filter(({ weight }) => weight > 0).map((draw) => ({ ...draw, weight: draw.weight / unit }));
    return own.concat(
      this.exchanges.flatMap((sources) => own.map((draw) => ({ ...draw, z: permuted(draw.z, sources) }))),
    );
  }

  /** The population less its oldest batches, as far as they count for little at s. */
  recent(s: number): Batch[] {
    const { batches } = this;
    const weights = this.weights(s);
    const heaviest = largest(this.logWeights(s));
    let [first, end] = [0, 0];
    for (; first < batches.length - 1 && heaviest > -Infinity; first++) {
      end += batches[first].evaluated;
      if (batches.length - first < MOST_BATCHES && sum(weights.subarray(0, end)) > LEAST_SHARE * sum(weights)) break;
    }
    return batches.slice(first).map((batch) => ({ ...batch, logProposals: batch.logProposals.slice(first) }));
  }
}
