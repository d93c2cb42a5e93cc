/** The compiled targets' reference, on plain numbers. */

import type { Tensor } from '../../../compiler/index.js';
import { logSumExp, sum } from '../../../numbers.js';
import type { LinearDesign } from '../../../paths/linear.js';
import { type BoundedMixture, fromBounded, toBounded } from '../../../references/bounded.js';
import { standardise } from '../../../references/coordinates.js';
import { tracedMixture } from '../../../references/gaussians.js';
import { tracedReference } from '../../../references/reference.js';
import { constantInputs, plainFunction } from '../../../targets/black-box/plain-function.js';
import { plainSampler } from '../../../targets/black-box/random.js';
import type { Random, Vector, VectorTarget } from '../../../targets/black-box/target.js';

type PlainDesign = Pick<LinearDesign, 'coordinates' | 'reference'>;

export interface PlainReference {
  logDensity(x: Vector): number;
  draw(random: Random): number[];
}

/** The reference is a density of the whitened point z. A black box keeps its points x in the target's coordinates. */
export function plainReference(target: VectorTarget, design: PlainDesign): PlainReference {
  const whitening = standardise({ logDensity: (x) => x }, design.coordinates);
  const reference = tracedReference(target, design.reference);
  const coordinates = () => whitening.bind(constantInputs(whitening));
  const logDensity = plainFunction((x) => {
    const frame = coordinates();
    const z = frame.fromTarget(x);
    const toTarget = (point: Tensor): Tensor => (point === z ? x : frame.toTarget(point));
    return reference
      .bind(constantInputs(reference), { ...frame, toTarget })
      .logDensity(z)
      .sub(frame.logDeterminant);
  }, target.dim);
  return {
    logDensity(x: Vector): number {
      const [value] = logDensity(x);
      // Far enough out, a prior's transform overflows.
      return value < Infinity ? value : -Infinity;
    },
    draw: plainSampler((random) => {
      const frame = coordinates();
      return frame.toTarget(reference.bind(constantInputs(reference), frame).sample(random));
    }),
  };
}

/** The reference of `design` mixed with `bounded`, whose weights sum to its share. */
export function withBounded(target: VectorTarget, design: PlainDesign, bounded?: BoundedMixture): PlainReference {
  const usual = plainReference(target, design);
  if (!bounded) return usual;
  const { axes, components } = bounded;
  const share = sum(bounded.weights);
  const mixture = tracedMixture({ weights: bounded.weights.map((weight) => weight / share), components });
  const bound = () => mixture.bind(constantInputs(mixture));
  const logDensity = plainFunction((point) => bound().logDensity(point), target.dim);
  const draw = plainSampler((random) => bound().draw(random.uniform(), random));
  return {
    logDensity(x) {
      const { point, logJacobian } = toBounded(axes, x);
      const own = Math.log(share) + logDensity(point)[0] + logJacobian;
      return logSumExp([Math.log1p(-share) + usual.logDensity(x), own < Infinity ? own : -Infinity]);
    },
    draw: (random) => (random.uniform() < share ? fromBounded(axes, draw(random)) : usual.draw(random)),
  };
}
