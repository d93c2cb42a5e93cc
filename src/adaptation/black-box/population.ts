/**
 * Batches of evaluated draws, each from a proposal of its own. Every point is weighted against the mixture of all the
 * proposals (Cornuet, Marin, Mira and Robert, 2012), so it serves each later level too, as in persistent sampling
 * (Karamanis and Seljak, 2025). Points are in the target's own coordinates.
 */

import { range } from '../../compiler/graph/shape.js';
import { type Proposed, plainReference, proposerOf } from '../../engines/black-box/kernels/reference.js';
import { type BatchEvaluator, rowAt } from '../../engines/evaluator.js';
import { endToEnd, largest, logSumExp, sum } from '../../numbers.js';
import { type BoundedMixture, toBounded } from '../../references/bounded.js';
import type { Mixture } from '../../references/components.js';
import { identityCoordinates } from '../../references/coordinates.js';
import type { ReferenceDesign } from '../../references/reference.js';
import type { Random, VectorTarget } from '../../targets/black-box/target.js';
import { NO_COMPONENTS } from '../fitting/coverage.js';
import { type Draw, mixtureDensity } from '../fitting/mixture.js';
import { type Permutation, permuted } from './exchanges.js';

/** The wide reference has the weight that `fitted` leaves. `bounded` takes its share from them both. */
export interface Proposal {
  readonly fitted: Mixture;
  readonly bounded?: BoundedMixture;
}

export interface Batch {
  readonly proposal: Proposal;
  readonly rows: Float64Array;
  readonly logTargets: Float64Array;
  /** How many of those are known. */
  evaluated: number;
  readonly logWides: Float64Array;
  /** For each batch of the population, the log density of its proposal at those of these points that have density. */
  logProposals: Float64Array[];
}

const pointsOf = ({ rows, logTargets: { length } }: Batch): Float64Array[] =>
  range(length).map((i) => rowAt(rows, rows.length / length, i));

/** Draws a batch, which has yet to be evaluated. */
export function drawBatch(
  target: VectorTarget,
  wide: ReferenceDesign,
  proposal: Proposal,
  size: number,
  random: Random,
) {
  const design = (fitted: Mixture) => ({
    coordinates: identityCoordinates(target.dim),
    reference: { ...wide, fitted },
  });
  const { draw } = proposerOf(target, { linear: design(proposal.fitted), bounded: proposal.bounded });
  const drawn = range(size).map(() => draw(random));
  const { logDensity } = plainReference(target, design(NO_COMPONENTS));
  return { ...batchOf(drawn), proposal, logWides: Float64Array.from(drawn, ({ x }) => logDensity(x)) };
}

/** A population of its own, which has yet to be evaluated, and can be weighted only to the target. */
export const batchOf = (drawn: readonly Proposed[]): Batch => ({
  proposal: { fitted: NO_COMPONENTS },
  rows: endToEnd(drawn.map(({ x }) => x)),
  logTargets: new Float64Array(drawn.length),
  evaluated: 0,
  logWides: new Float64Array(drawn.length),
  logProposals: [Float64Array.from(drawn, ({ logDensity }) => logDensity)],
});

const MILLISECONDS_BETWEEN_YIELDS = 200;
const FEWEST_AT_A_TIME = 32;

/** It yields the share done, and may be taken up again from any yield. */
export async function* evaluateBatch(batch: Batch, evaluator: BatchEvaluator): AsyncGenerator<number, void> {
  const [{ rows, logTargets }, { dim }] = [batch, evaluator];
  for (let count = FEWEST_AT_A_TIME; batch.evaluated < logTargets.length; ) {
    const began = performance.now();
    const some = rows.subarray(batch.evaluated * dim, (batch.evaluated + count) * dim);
    const { logDensities } = await evaluator.evaluateRows(some, false);
    logTargets.set(logDensities, batch.evaluated);
    batch.evaluated += logDensities.length;
    const isQuick = performance.now() - began < MILLISECONDS_BETWEEN_YIELDS / 4;
    if (isQuick) count *= 8;
    else yield batch.evaluated / logTargets.length;
  }
}

function logProposalAt({ fitted, bounded = { ...NO_COMPONENTS, axes: [] } }: Proposal, batch: Batch): Float64Array {
  const [free, between] = [fitted, bounded].map((mixture) => mixtureDensity(mixture));
  const [logRest, logWideShare] = [bounded, fitted].map(({ weights }) => Math.log1p(-sum(weights)));
  return Float64Array.from(pointsOf(batch), (x, i) => {
    if (batch.logTargets[i] === -Infinity) return 0;
    const { point, logJacobian } = toBounded(bounded.axes, x);
    return logSumExp([logRest + free(x), logRest + logWideShare + batch.logWides[i], between(point) + logJacobian]);
  });
}

/** The population with one more batch, which has been evaluated. */
export function withBatch(batches: readonly Batch[], batch: Batch): Batch[] {
  return [
    ...batches.map((old) => ({ ...old, logProposals: [...old.logProposals, logProposalAt(batch.proposal, old)] })),
    {
      ...batch,
      logProposals: [...batches.map(({ proposal }) => logProposalAt(proposal, batch)), ...batch.logProposals],
    },
  ];
}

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
export class Weighing {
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
