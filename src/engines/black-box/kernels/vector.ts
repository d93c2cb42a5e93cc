/** The kernel of a black box on vectors: the compiled targets' reference, and moves along the whitened axes. */

import { range } from '../../../compiler/graph/shape.js';
import type { Tensor } from '../../../compiler/index.js';
import { along, lineMoves, sweepLines } from '../../../explorers/black-box/lines.js';
import type { LinearDesign } from '../../../paths/linear.js';
import { standardise } from '../../../references/coordinates.js';
import { tracedReference } from '../../../references/reference.js';
import { constantInputs, plainFunction } from '../../../targets/black-box/plain-function.js';
import { plainSampler } from '../../../targets/black-box/random.js';
import type { Vector, VectorTarget } from '../../../targets/black-box/target.js';
import { type Design, type Kernel, pathDensity } from './kernel.js';

/** The reference is a density of the whitened point z. A black box keeps its points x in the target's coordinates. */
function plainReference(target: VectorTarget, design: LinearDesign) {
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
