/** The linear path: log π_s = (1 − s)·log π_0 + s·log π. */

import { grad, type Tensor, tf, valueAndGrad } from '../compiler/index.js';
import { type Coordinates, standardise } from '../references/coordinates.js';
import { type ReferenceDesign, tracedReference } from '../references/reference.js';
import type { CompiledTarget } from '../targets/target.js';
import { geometricSpacing, type Level, type Path } from './path.js';

/** Plain data, from which the same path can be made again. */
export interface LinearDesign {
  readonly coordinates: Coordinates;
  readonly reference: ReferenceDesign;
  /** About how many times the reference's variance exceeds a mode's. It only guides where levels are put. */
  readonly varianceRatio: number;
  /** Set if the fitted components differ so much that a move takes its metric from the one that the state is in. */
  readonly hasOwnMetrics?: boolean;
}

/** weight·logDensity, where a weight of 0 gives 0 whatever the density. */
export const tempered = (weight: Tensor, logDensity: Tensor): Tensor =>
  tf.where(weight.greater(0), logDensity.mul(weight), 0);

export function linearPath(target: CompiledTarget, design: LinearDesign): Path {
  const standardised = standardise(target, design.coordinates);
  const reference = tracedReference(target, design.reference);
  return {
    inputs: { ...standardised.inputs, ...reference.inputs },
    spacing: geometricSpacing(design.varianceRatio),
    hasCaches: true,
    bind(item) {
      const end = standardised.bind(item);
      const start = reference.bind(item, end);
      const blend = (z: Tensor, { s, rest }: Level, targetLogDensity: Tensor): Tensor =>
        tempered(rest, start.logDensity(z)).add(tempered(s, targetLogDensity.add(end.logDeterminant)));
      const logDensity = (z: Tensor, level: Level): Tensor => blend(z, level, target.logDensity(end.toTarget(z)));
      return {
        logDensity,
        drawReference: start.sample,
        caches: {
          of: logDensity,
          at(z) {
            const { value, grad } = valueAndGrad(target.logDensity)(end.toTarget(z));
            return { targetLogDensity: value, targetGradient: grad };
          },
          logDensity: (z, level, cache) => blend(z, level, cache.targetLogDensity),
          // A plane with the target's slope stands in for it.
          gradient: (z, level, cache) =>
            grad((at: Tensor) => blend(at, level, end.toTarget(at).mul(cache.targetGradient).sum()))(z),
        },
      };
    },
  };
}
