/** Random-walk Metropolis, with the step that is best for N(0, I) (Roberts, Gelman and Gilks, 1997). */

import { type Tensor, tf } from '../compiler/index.js';
import { isInvalid, metropolis } from '../paths/policy.js';
import type { Explored, Explorer } from './explorer.js';
import { noMoves } from './explorer.js';

const BEST_WALK_SCALE = 2.38;

/** Moves to `proposal`, or stays. `logRatio` is the whole Hastings ratio. */
export function walkTo(
  z: Tensor,
  proposal: Tensor,
  logRatio: Tensor,
  random: Parameters<typeof metropolis>[1],
): Explored {
  const { chance, accepted } = metropolis(logRatio, random);

  return {
    state: tf.where(accepted, proposal, z),
    offender: proposal,
    counts: {
      ...noMoves(),
      moves: tf.scalar(1),
      acceptedMoves: chance,
      invalidProposals: isInvalid(logRatio).toFloat(),
    },
  };
}

export const randomWalk = (dim: number): Explorer => ({
  initial: { stepSize: BEST_WALK_SCALE / Math.sqrt(dim), duration: 1 },
  isTuned: false,
  evaluations: () => 2,
  explore(z, { logDensity, tuning, random }) {
    const proposal = z.add(random.normal(z.shape).mul(tuning.scales).mul(tuning.stepSize));
    return walkTo(z, proposal, logDensity(proposal).sub(logDensity(z)), random);
  },
});
