/** The reference of the linear path: a wide density that shuts no mode out, mixed with Gaussians fitted to the draws. */

import { range } from '../compiler/graph/shape.js';
import { constant, type Item, tf } from '../compiler/index.js';
import type { WithInputs } from '../compiler/inputs.js';
import { packedInput } from '../compiler/inputs.js';
import { sum } from '../numbers.js';
import type { CompiledTarget, Reference } from '../targets/target.js';
import { identityCoordinates, type StandardisedTarget } from './coordinates.js';
import { type Gaussian, type GaussianMixture, HALF_LOG_TWO_PI, tracedMixture } from './gaussians.js';

export interface ReferenceDesign {
  /** Whether the wide part is the target's prior, wherever it has one. */
  readonly usesPrior: boolean;
  /** The wide part elsewhere: a diagonal Gaussian, in the target's own coordinates. */
  readonly cover: Gaussian;
  /** In the sampler's coordinates. The wide part has the weight that this leaves. */
  readonly fitted: GaussianMixture;
}

export const standardNormalReference = (dim: number): ReferenceDesign => ({
  usesPrior: false,
  cover: identityCoordinates(dim),
  fitted: { weights: [], components: [] },
});

export function tracedReference(
  target: Pick<CompiledTarget, 'dim' | 'prior'>,
  { usesPrior, cover, fitted }: ReferenceDesign,
): WithInputs & { bind(item: Item, coordinates: StandardisedTarget): Reference } {
  const { dim } = target;
  const prior = usesPrior ? target.prior : undefined;
  const covered = new Set(prior?.flat ?? range(dim));
  const fittedWeight = sum(fitted.weights);
  const mixture = fitted.weights.length > 0 ? tracedMixture(fitted) : undefined;
  if (mixture && fittedWeight === 1) {
    return {
      inputs: mixture.inputs,
      bind(item) {
        const { logDensity, draw } = mixture.bind(item);
        return { logDensity, sample: (random) => draw(random.uniform(), random) };
      },
    };
  }
  const input = packedInput(
    'cover',
    { mean: [dim], sd: [dim], inverseSd: [dim], logHeight: [], fittedWeight: [] },
    {
      mean: cover.shift,
      sd: cover.factor,
      inverseSd: cover.factor.map((sd, i) => (covered.has(i) ? 1 / sd : 0)),
      logHeight: [...covered].reduce(
        (sum, i) => sum - Math.log(cover.factor[i]) - HALF_LOG_TWO_PI,
        Math.log1p(-fittedWeight),
      ),
      fittedWeight,
    },
  );
  return {
    inputs: { ...input.inputs, ...mixture?.inputs },
    bind(item, coordinates) {
      const { mean, sd, inverseSd, logHeight, fittedWeight } = input.read(item);
      const wide: Reference = {
        logDensity(z) {
          const x = coordinates.toTarget(z);
          const exponent = covered.size > 0 ? x.sub(mean).mul(inverseSd).square().sum().mul(-0.5) : 0;
          return tf.add(prior?.logDensity(x) ?? 0, exponent).add(logHeight.add(coordinates.logDeterminant));
        },
        sample(random) {
          const isCovered = constant(range(dim).map((i) => (covered.has(i) ? 1 : 0))).greater(0);
          const x = random.normal([dim]).mul(sd).add(mean);
          return coordinates.fromTarget(prior ? tf.where(isCovered, x, prior.sample(random)) : x);
        },
      };
      const narrow = mixture?.bind(item);
      if (!narrow) return wide;
      return {
        logDensity: (z) => tf.logSumExp(tf.stack([wide.logDensity(z), narrow.logDensity(z)])),
        sample(random) {
          const choice = random.uniform();
          return tf.where(choice.less(fittedWeight), narrow.draw(choice, random), wide.sample(random));
        },
      };
    },
  };
}
