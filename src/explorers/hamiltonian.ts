/** Hamiltonian Monte Carlo with a diagonal metric. With one leapfrog step it is MALA. */

import { choose, repeat, type Tensor, tf } from '../compiler/index.js';
import { isInvalid, metropolis, usableGradient } from '../paths/policy.js';
import { type Density, type Explored, type Explorer, type Move, type Point, pointAt } from './explorer.js';
import { drawStep } from './step-size.js';

export interface HamiltonianOptions {
  /** Moves in a scan. */
  readonly moves: number;
  /** If absent, trajectories have a tuned and jittered length. */
  readonly leapfrogs?: number;
  /** If absent, the step size and the metric are tuned. */
  readonly stepSize?: number;
}

/** The energy error beyond which a trajectory has diverged, as in Stan. */
const DIVERGENCE = 1000;

/** `strides` is the step size times each coordinate's scale, so that the momentum is standard normal. */
function leapfrog(
  logDensity: Density,
  start: { point: Point; momentum: Tensor },
  strides: Tensor,
  steps: number | Tensor,
): { point: Point; momentum: Tensor } {
  const kick = ({ point, momentum }: typeof start, share: Tensor | number): Tensor =>
    momentum.add(usableGradient(point.gradient).mul(strides).mul(share));
  const end = repeat(steps, start, (current, step) => {
    const momentum = kick(current, tf.where(step.equal(0), 0.5, 1));
    return { point: pointAt(logDensity, current.point.z.add(momentum.mul(strides))), momentum };
  });
  return { point: end.point, momentum: kick(end, 0.5) };
}

function explore(options: HamiltonianOptions, z: Tensor, { logDensity, tuning, random, jitter }: Move): Explored {
  const steps = options.leapfrogs ?? tuning.duration.div(tuning.stepSize).mul(jitter).floor().add(1);
  const zero: Tensor = tf.scalar(0);
  const counts = { accepted: zero, divergences: zero, invalidProposals: zero, invalidGradients: zero, jumps: zero };
  const initial = { point: pointAt(logDensity, z), offender: z, counts, kineticEnergy: zero };

  const last = repeat(options.moves, initial, ({ point, offender, counts }, index) => {
    const stream = random.fork(index);
    const momentum = stream.normal(z.shape);
    const step = options.stepSize ? undefined : drawStep(point, tuning.scales, stream);
    const end = leapfrog(
      logDensity,
      { point, momentum },
      tuning.scales.mul(tuning.stepSize.mul(step?.factor ?? 1)),
      steps,
    );
    const kineticGain = end.momentum.square().sub(momentum.square()).sum().mul(0.5);
    const logRatio = end.point.logDensity.sub(point.logDensity).sub(kineticGain);
    const { chance, accepted } = metropolis(step ? logRatio.add(step.logRatioTo(end.point)) : logRatio, stream);

    // A trajectory that blows up can overflow anywhere, which is no fault of the target.
    const blewUp = kineticGain.less(DIVERGENCE).logicalNot();
    const landed = tf.isFinite(end.point.logDensity);
    const diverged = blewUp.logicalOr(landed.logicalAnd(logRatio.less(-DIVERGENCE)));
    // One that runs from level ground into a wall is an ordinary rejection. Draws go missing only where a step that
    // was cut to suit the point fails too, or where the step is never cut.
    const isStuck = step ? diverged.logicalAnd(step.isCautious) : diverged;
    const invalidProposal = isInvalid(end.point.logDensity).logicalAnd(blewUp.logicalNot());
    const invalidGradient = tf.isFinite(end.point.gradient).all().logicalNot().logicalAnd(chance.greater(0));
    const jump = end.point.z.sub(point.z).div(tuning.scales).square().sum();
    return {
      point: choose(accepted, end.point, point),
      kineticEnergy: momentum
        .square()
        .sum()
        .mul(0.5)
        .add(tf.where(accepted, kineticGain, 0)),
      offender: tf.where(invalidProposal.logicalOr(invalidGradient), end.point.z, offender),
      counts: {
        accepted: counts.accepted.add(chance),
        divergences: counts.divergences.add(isStuck.toFloat()),
        invalidProposals: counts.invalidProposals.add(invalidProposal.toFloat()),
        invalidGradients: counts.invalidGradients.add(invalidGradient.toFloat()),
        jumps: counts.jumps.add(tf.where(accepted, jump, 0)),
      },
    };
  });

  logDensity.keep?.(last.point);
  const { accepted, jumps, ...faults } = last.counts;
  const isShort = jitter.less(0.5).toFloat();
  return {
    state: last.point.z,
    offender: last.offender,
    kineticEnergy: last.kineticEnergy,
    counts: {
      ...faults,
      moves: tf.scalar(options.moves),
      acceptedMoves: accepted,
      shortMoves: isShort.mul(options.moves),
      shortJumps: jumps.mul(isShort),
      longJumps: jumps.mul(tf.sub(1, isShort)),
    },
  };
}

export const hamiltonian = (options: HamiltonianOptions): Explorer => ({
  initial: { stepSize: options.stepSize ?? 0.5, duration: 3 },
  isTuned: options.stepSize === undefined,
  explore: (z, move) => explore(options, z, move),
  evaluations: ({ duration, stepSize }) => 1 + options.moves * (options.leapfrogs ?? (duration / stepSize + 1) / 2),
});
