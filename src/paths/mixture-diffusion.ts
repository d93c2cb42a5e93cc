/** The exact diffusion path of a Gaussian mixture: √s·x + √(1 − s)·ε has means √s·μ and variances s·σ² + 1 − s. */

import { constant, hostFunction, type Tensor, tf } from '../compiler/index.js';
import { HALF_LOG_TWO_PI, mixtureLogDensity } from '../references/gaussians.js';
import type { CompiledTarget, DiagonalMixture } from '../targets/target.js';
import { geometricSpacing, type Level, type Path } from './path.js';

/** Stands in for s = 0, where it changes the density by far less than rounding does. */
const SMALLEST_POSITION = 1e-24;

function noisedLogDensity({ weights, means, sds }: DiagonalMixture, z: Tensor, { s, rest }: Level): Tensor {
  const variances = constant(sds).square().mul(s).add(rest);
  const logHeights = constant(weights.map(Math.log)).sub(variances.log().mul(0.5).add(HALF_LOG_TWO_PI).sum(1));
  // Scaling the point, not the means, leaves the means the same for every row.
  const position = s.maximum(SMALLEST_POSITION);
  const offsets = z.div(position.sqrt()).sub(constant(means));
  return mixtureLogDensity(logHeights, offsets.square().mul(position.div(variances)).sum(1));
}

/** The path is in the target's own coordinates. */
export function mixtureDiffusionPath(target: CompiledTarget, mixture: DiagonalMixture): Path {
  const atTarget = (): Level => ({ s: tf.scalar(1), rest: tf.scalar(0) });
  const excess = (x: Tensor): Tensor[] => [target.logDensity(x).sub(noisedLogDensity(mixture, x, atTarget()))];
  const [[logZ]] = hostFunction(excess, [[target.dim]])(mixture.means[0]);
  const narrowest = mixture.sds.flat().reduce((least, sd) => Math.min(least, sd * sd));
  return {
    inputs: {},
    spacing: geometricSpacing(narrowest),
    bind: () => ({
      logDensity: (z, level) => noisedLogDensity(mixture, z, level).add(level.s.mul(constant(logZ))),
      drawReference: (random) => random.normal([target.dim]),
    }),
  };
}
