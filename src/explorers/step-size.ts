/**
 * The step size of one move, drawn to suit the point that it starts from. The tuned step fails in the neck of a funnel,
 * where the gradient is far steeper than the metric expects, so there it is cut in proportion. The chance of drawing
 * the same step from the other end joins the Hastings ratio, which keeps the move exact at no cost in evaluations.
 */

import { type RandomStream, type Tensor, tf } from '../compiler/index.js';
import { usableGradient } from '../paths/policy.js';
import type { Point } from './explorer.js';

/** The log steepness at which half the steps are local, and how fast the odds of that grow with it. */
const [STEEP, SHARPNESS] = [1, 4];
/** The standard deviation of the log of a local step. A move can change the log steepness by about so much. */
const SPREAD = 0.8;

export interface StepDraw {
  /** On the tuned step size. */
  readonly factor: Tensor;
  /** Whether it was cut by at least as much as the point is steep. */
  readonly isCautious: Tensor;
  /** The log of the chance of this draw at `end`, over that at the start. */
  logRatioTo(end: Point): Tensor;
}

/** About 0 where the metric suits the density: the log of the gradient's root mean square, in the metric's units. */
const logSteepness = ({ gradient }: Point, scales: Tensor): Tensor =>
  usableGradient(gradient).mul(scales).square().mean().clipByValue(1e-6, 1e30).log().mul(0.5);

export function drawStep(start: Point, scales: Tensor, random: RandomStream): StepDraw {
  const here = logSteepness(start, scales);
  const logOdds = (steepness: Tensor): Tensor => steepness.sub(STEEP).mul(SHARPNESS);
  const isLocal = random.uniform().less(logOdds(here).sigmoid());
  const cut = here.add(random.normal().mul(SPREAD));
  // Elsewhere the factor is near 1 for most draws and e⁻³ for a few, for narrow directions that barely show in the mean.
  const factor = tf.where(isLocal, cut, random.uniform().pow(6).mul(3)).neg().exp();
  const logChance = (steepness: Tensor): Tensor =>
    tf
      .where(isLocal, logOdds(steepness).sub(cut.sub(steepness).div(SPREAD).square().mul(0.5)), 0)
      .sub(logOdds(steepness).softplus());
  return {
    factor,
    isCautious: isLocal.logicalAnd(cut.greater(here)),
    logRatioTo: (end) => logChance(logSteepness(end, scales)).sub(logChance(here)),
  };
}
