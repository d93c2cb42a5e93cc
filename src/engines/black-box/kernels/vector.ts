/** The kernel of a vector: the reference that the compiled path uses, and moves along each axis of the coordinates. */

import { range } from '../../../compiler/graph/shape.js';
import { along, lineMoves, sweepLines } from '../../../explorers/black-box/lines.js';
import type { LinearDesign } from '../../../paths/linear.js';
import { fromTarget, logDeterminant, toTarget } from '../../../references/coordinates.js';
import { HALF_LOG_TWO_PI, logHeight, squaredDistance } from '../../../references/gaussians.js';
import type { Random, Vector, VectorTarget } from '../../../targets/black-box/target.js';
import { type Design, type Kernel, pathDensity } from './kernel.js';

/** The index whose share of [0, 1) holds `u`; the number of shares, if they leave it out. */
export function pick(shares: readonly number[], u: number): number {
  let k = 0;
  for (let passed = shares[0]; k < shares.length && passed <= u; ) passed += shares[++k];
  return k;
}

export const normals = (random: Random, dim: number): number[] => range(dim).map(() => random.normal());

function plainReference({ dim, prior, plainPrior }: VectorTarget, { coordinates, reference }: LinearDesign) {
  const { cover, fitted, usesPrior } = reference;
  const declared = usesPrior ? plainPrior : undefined;
  const covered = (declared && prior?.flat) ?? range(dim);
  const wideHeight = covered.reduce(
    (sum, i) => sum - Math.log(cover.factor[i]) - HALF_LOG_TWO_PI,
    Math.log1p(-fitted.weights.reduce((sum, weight) => sum + weight, 0)),
  );
  const heights = fitted.components.map(
    (component, k) => Math.log(fitted.weights[k]) + logHeight(component) - logDeterminant(coordinates),
  );
  const [z, work] = [new Float64Array(dim), new Float64Array(dim)];
  return {
    logDensity(x: Vector): number {
      let top = wideHeight + (declared?.logDensity(x) ?? 0);
      for (let j = 0; j < covered.length; j++) {
        const score = (x[covered[j]] - cover.shift[covered[j]]) / cover.factor[covered[j]];
        top -= (score * score) / 2;
      }
      if (!(top < Infinity)) top = -Infinity;
      if (heights.length > 0) fromTarget(coordinates, x, z);
      // The density so far is total·exp(top).
      let total = 1;
      for (let k = 0; k < heights.length; k++) {
        const term = heights[k] - squaredDistance(fitted.components[k], z, work) / 2;
        if (term > top) {
          total = total * Math.exp(top - term) + 1;
          top = term;
        } else if (term > top - 40) total += Math.exp(term - top);
      }
      return top + Math.log(total);
    },
    draw(random: Random): Vector {
      const component = fitted.components[pick(fitted.weights, random.uniform())];
      if (component) return [...toTarget(coordinates, toTarget(component, normals(random, dim)))];
      const x = declared?.draw(random) ?? range(dim);
      for (const i of covered) x[i] = cover.shift[i] + cover.factor[i] * random.normal();
      return x;
    },
  };
}

export function vectorKernel(target: VectorTarget, design: Design): Kernel<Vector> {
  const linear = design.linear as LinearDesign;
  const reference = plainReference(target, linear);
  const lineMove = lineMoves[design.explorer];
  const { firstWidth, tuned } = lineMove;
  return {
    logReference: design.isPowerPath ? () => 0 : reference.logDensity,
    logDensity: pathDensity(design),
    refresh: (walk) => walk.evaluate(reference.draw(walk.random)),
    sweep: (walk, from) =>
      sweepLines(lineMove, walk, from, target.dim, (x, axis) => ({
        axis,
        width: walk.level.widths[axis] ?? firstWidth,
        at: (offset) => along(linear.coordinates, x, axis, offset),
      })),
    tuned: ({ widths }, signals) => range(target.dim).map((i) => tuned(widths[i] ?? firstWidth, signals[i] ?? 0)),
  };
}
