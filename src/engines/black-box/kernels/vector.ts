/** The kernel of a black box on vectors: fresh draws of the reference, and moves along the whitened axes or in a component. */

import { range } from '../../../compiler/graph/shape.js';
import { componentWalk } from '../../../explorers/black-box/component-walk.js';
import { along, lineMoves, sweepLines } from '../../../explorers/black-box/lines.js';
import type { LinearDesign } from '../../../paths/linear.js';
import type { SwapKind } from '../../../swaps/kind.js';
import { CountedRandom } from '../../../targets/black-box/random.js';
import type { Vector, VectorTarget } from '../../../targets/black-box/target.js';
import { type Design, type Kernel, pathDensity } from './kernel.js';
import { proposerOf } from './reference.js';

export function vectorKernel(target: VectorTarget, design: Design, swap?: SwapKind): Kernel<Vector> {
  const linear = design.linear as LinearDesign;
  const reference = proposerOf(target, design, swap);
  // Only a random swap uses these numbers, and only for states that a ladder is started with.
  const forFirstStates = new CountedRandom([0, 0], 0, 0, 0);
  const lineMove = lineMoves[design.explorer];
  const { firstWidth, tuned } = lineMove;
  const path: Omit<Kernel<Vector>, 'sweep' | 'tuned'> = {
    logReference: design.isPowerPath ? () => 0 : (x) => reference.logDensity(x, forFirstStates),
    logDensity: pathDensity(design),
    refresh(walk) {
      const { x, logDensity } = reference.draw(walk.random);
      return walk.evaluate(x, design.isPowerPath ? 0 : logDensity);
    },
  };
  if (design.walkThreshold !== undefined) {
    return { ...path, sweep: componentWalk(linear, design.walkThreshold, reference.logDensity), tuned: () => [] };
  }
  return {
    ...path,
    sweep: (walk, from) =>
      sweepLines(lineMove, walk, from, target.dim, (x, axis) => ({
        axis,
        width: walk.level.widths[axis] ?? firstWidth,
        at: (offset) => along(linear.coordinates, x, axis, offset),
      })),
    tuned: ({ widths }, signals) => range(target.dim).map((i) => tuned(widths[i] ?? firstWidth, signals[i] ?? 0)),
  };
}
