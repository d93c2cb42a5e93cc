/** A population is a list of batches of evaluated draws, each from a proposal of its own, in the target's own coordinates. */

import { range } from '../../compiler/graph/shape.js';
import { type Proposed, plainReference, proposerOf } from '../../engines/black-box/kernels/reference.js';
import { type BatchEvaluator, rowAt } from '../../engines/evaluator.js';
import { endToEnd, logSumExp, sum } from '../../numbers.js';
import { type BoundedMixture, toBounded } from '../../references/bounded.js';
import type { Mixture } from '../../references/components.js';
import { identityCoordinates } from '../../references/coordinates.js';
import type { ReferenceDesign } from '../../references/reference.js';
import type { Random, VectorTarget } from '../../targets/black-box/target.js';
import { NO_COMPONENTS } from '../fitting/coverage.js';
import { mixtureDensity } from '../fitting/mixture.js';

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

export const pointsOf = ({ rows, logTargets: { length } }: Batch): Float64Array[] =>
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
