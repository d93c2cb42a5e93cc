/** The kernel of a simulator: a ladder of tolerances, from the prior down to the target's own. */

import { range } from '../../../compiler/graph/shape.js';
import { oneHitStep, type Race, resimulate, simulate } from '../../../explorers/black-box/one-hit.js';
import { makeMoves } from '../../../explorers/black-box/own-moves.js';
import type { Point, Walk } from '../../../explorers/black-box/walk.js';
import type { CustomTarget, Vector, VectorTarget } from '../../../targets/black-box/target.js';
import type { Kernel, ToleranceDesign } from './kernel.js';

export const toleranceAt = ({ least, scale }: ToleranceDesign, s: number): number => least + scale * (1 / s - 1);

/** The factor 1 + 10⁻¹² keeps a distance of exactly `tolerance` within it, whatever the rounding. */
export const positionOf = ({ least, scale }: ToleranceDesign, tolerance: number): number =>
  tolerance <= least ? 1 : 1 / (1 + (tolerance * (1 + 1e-12) - least) / scale);

/** A normal step as wide as the level is. It measures the level's moments, to tune that width by. */
async function randomStep(walk: Walk<Vector>, from: Point<Vector>, race: Race): Promise<Point<Vector>> {
  const proposal = from.state.map((x, i) => x + (walk.level.widths[i] ?? 1) * walk.random.normal());
  const to = await oneHitStep(race)(walk, from, proposal, 0);
  to.state.forEach((x, i) => {
    walk.signal(2 * i, x);
    walk.signal(2 * i + 1, x * x);
  });
  return to;
}

export function toleranceKernel(target: VectorTarget | CustomTarget, design: ToleranceDesign): Kernel {
  const raceOf = ({ level }: Walk): Race => ({ tolerance: toleranceAt(design, level.s), rounds: design.rounds });
  const prior =
    target.form === 'custom'
      ? { draw: target.draw, logDensity: target.logPrior }
      : (target.plainPrior as NonNullable<VectorTarget['plainPrior']>);
  const logReference = prior.logDensity as (state: unknown) => number;
  return {
    logReference,
    logDensity: ({ logPrior, distance = Infinity }, s) => (distance <= toleranceAt(design, s) ? logPrior : -Infinity),
    // The model's own `logPrior` may cut or tilt the declared priors, so their draws are only proposals.
    async refresh(walk, from) {
      const state = prior.draw(walk.random);
      if (from) return oneHitStep(raceOf(walk))(walk, from, state, from.logReference - logReference(state));
      const point = await walk.evaluate(state);
      return { ...point, distance: point.logPrior > -Infinity ? await simulate(walk, state, Infinity) : Infinity };
    },
    sweep: (walk, from) =>
      target.form === 'custom'
        ? makeMoves(walk, from, target.moves, oneHitStep(raceOf(walk)))
        : randomStep(walk as Walk<Vector>, from as Point<Vector>, raceOf(walk)),
    beforeSwap: design.isSlow ? (walk, from) => resimulate(walk, from, raceOf(walk)) : undefined,
    // Chains that were stuck for a round show no spread, so a width falls only by degrees.
    tuned: ({ widths }, signals) =>
      range(target.dim).map((i) =>
        Math.max(Math.sqrt(signals[2 * i + 1] - signals[2 * i] ** 2) || 0, (widths[i] ?? 1) / 2),
      ),
  };
}
