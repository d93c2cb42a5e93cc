/** Gauss–Legendre quadrature, elementwise. It is a plain sum, so it can be differentiated in anything. */
import * as graph from '../../compiler/graph/index.js';
import { add, mul, type Node, type Operand, sub } from '../../compiler/graph/index.js';
import { perVector, sumLast } from '../vectors.js';

const POINTS = 32;

/** The roots of Legendre's polynomial by Newton's method, with their weights, moved to [0, 1]. */
const RULE = graph.range(POINTS).map((i) => {
  let [x, slope] = [Math.cos((Math.PI * (i + 0.75)) / (POINTS + 0.5)), 0];
  for (let pass = 0; pass < 6; pass++) {
    let [value, before] = [1, 0];
    for (let n = 1; n <= POINTS; n++) [value, before] = [((2 * n - 1) * x * value - (n - 1) * before) / n, value];
    slope = (POINTS * (x * value - before)) / (x * x - 1);
    x -= value / slope;
  }
  return { point: (1 - x) / 2, weight: 1 / ((1 - x * x) * slope ** 2) };
});

/** ∫ f from `from` to `to`. `f` gets its points along a new last axis, so what else it reads needs `perVector`. */
export function integral(f: (t: Node) => Node, from: Operand, to: Operand): Node {
  const column = (values: number[]): Node => graph.constantNode(values, [POINTS]);
  const width = sub(to, from);
  const points = add(perVector(add(from, 0)), mul(perVector(width), column(RULE.map(({ point }) => point))));
  return mul(sumLast(mul(f(points), column(RULE.map(({ weight }) => weight)))), width);
}
