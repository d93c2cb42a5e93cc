/**
 * Hessian-adjusted cooling (Tawn, Moores, Queniat and Roberts): π_β = π^β·π(μ_a)^(1 − β), for the mode a that a point is
 * assigned to, so that each mode keeps its mass. A level's position is s = 1/√β, the width of its modes. As s falls they
 * become Gaussian, so the reference at 0 is the mixture of their Laplace approximations.
 */
import { range } from '../compiler/graph/shape.js';
import { type Item, type Tensor, tf } from '../compiler/index.js';
import { packedInput } from '../compiler/inputs.js';
import {
  type GaussianMixture,
  paddedCount,
  rowOf,
  type TracedMixture,
  tracedMixture,
} from '../references/gaussians.js';
import { geometricSpacing, type Level, type Path, type TracedPath } from './path.js';

/** The components are centred on the peaks, in the target's own coordinates. */
export interface CoolingDesign extends GaussianMixture {
  readonly logPeaks: readonly number[];
  /** For the truncated form: the squared distance from its mode beyond which a cooled level has no density. */
  readonly reach?: number;
}

export interface TracedCooling extends TracedPath {
  readonly modes: TracedMixture;
  /** log w_j + log N(z; μ_j, s²Σ_j) for each mode j. */
  logShares(z: Tensor, level: Level): Tensor;
  /** β·log π: the level's density within any one mode, up to a constant. */
  powered(z: Tensor, level: Level): Tensor;
}

export interface CoolingPath extends Path {
  bind(item: Item): TracedCooling;
}

export const widthAt = ({ s }: Level): Tensor => tf.where(s.greater(0), s, 1);

export function coolingPath(
  target: { dim: number; logDensity(x: Tensor): Tensor },
  design: CoolingDesign,
): CoolingPath {
  const { logPeaks, reach } = design;
  const mixture = tracedMixture(design);
  const count = paddedCount(logPeaks.length);
  const peaks = packedInput('peaks', { heights: [count] }, { heights: range(count).map((k) => logPeaks[k] ?? 0) });
  const power = (level: Level): Tensor => widthAt(level).square().reciprocal();
  return {
    inputs: { ...mixture.inputs, ...peaks.inputs },
    spacing: geometricSpacing(1),
    bind(item) {
      const modes = mixture.bind(item);
      const { heights } = peaks.read(item);
      const logShares = (z: Tensor, level: Level): Tensor =>
        modes.logHeights
          .sub(modes.squaredDistances(z).mul(power(level).mul(0.5)))
          .sub(widthAt(level).log().mul(target.dim));

      function cooled(z: Tensor, level: Level): Tensor {
        const mode = logShares(z, level).argMax();
        const peak = rowOf(heights, mode);
        // The difference comes first, since β magnifies its rounding.
        const adjusted = target.logDensity(z).sub(peak).mul(power(level)).add(peak);
        if (reach === undefined) return adjusted;
        const distances = modes.squaredDistances(z);
        const distance = rowOf(distances, mode);
        const isOwn = modes.logHeights.sub(distances.mul(0.5)).argMax().equal(mode);
        const within = tf.where(isOwn, adjusted, peak.sub(distance.mul(power(level)).mul(0.5)));
        return tf.where(distance.less(reach), within, -Infinity);
      }

      return {
        modes,
        logShares,
        powered: (z, level) => target.logDensity(z).mul(power(level)),
        logDensity(z, level) {
          const own = tf.where(level.rest.greater(0), cooled(z, level), target.logDensity(z));
          return tf.where(level.s.greater(0), own, modes.logDensity(z));
        },
        drawReference: (random) => modes.draw(random.uniform(), random),
      };
    },
  };
}
