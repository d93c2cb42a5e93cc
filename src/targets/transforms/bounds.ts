/** Elementwise transforms whose bounds or scales may be any nodes, such as other parameters. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, mul, type Node, select, sub } from '../../compiler/graph/index.js';
import { log } from '../../compiler/graph/logarithms.js';
import type { Shape } from '../../compiler/index.js';
import { elementwiseTransform, identityTransform, logitTransform, logTransform, type Transform } from '../supports.js';

/** Each element takes the first transform where `condition` holds, and otherwise the second. */
function chosen(condition: Node, first: () => Transform, second: () => Transform): Transform {
  const known = graph.literalValue(condition);
  if (known !== undefined) return known ? first() : second();
  const [a, b] = [first(), second()];
  return elementwiseTransform(a.shape, {
    constrain(u) {
      const [p, q] = [a.constrain(u), b.constrain(u)];
      return {
        value: select(condition, p.value, q.value),
        logJacobian: graph.broadcast(select(condition, p.logJacobian, q.logJacobian), a.shape),
      };
    },
    unconstrain: (x) => select(condition, a.unconstrain(x), b.unconstrain(x)),
  });
}

/** A constant bound may be infinite, in some elements or all. One that varies is taken to be finite, unless `isChecked`. */
export function boundedTransform(
  shape: Shape,
  low = graph.literal(-Infinity),
  high = graph.literal(Infinity),
  isChecked = false,
): Transform {
  const [hasLow, hasHigh] = [low, high].map((bound) =>
    isChecked || graph.isConstant(bound) ? apply('isFinite', bound) : graph.literal(1),
  );
  const [from, to] = [select(hasLow, low, 0), select(hasHigh, high, 0)];
  const between = () => logitTransform(shape, from, select(mul(hasLow, hasHigh), to, add(from, 1)));
  return chosen(
    hasLow,
    () => chosen(hasHigh, between, () => logTransform(shape, from)),
    () =>
      chosen(
        hasHigh,
        () => logTransform(shape, to, -1),
        () => identityTransform(shape),
      ),
  );
}

export const affineTransform = (shape: Shape, offset = graph.literal(0), multiplier = graph.literal(1)): Transform =>
  elementwiseTransform(shape, {
    constrain: (u) => ({
      value: add(mul(u, multiplier), offset),
      logJacobian: graph.broadcast(log(multiplier), shape),
    }),
    unconstrain: (x) => div(sub(x, offset), multiplier),
  });
