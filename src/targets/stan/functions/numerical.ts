/** Integrals and roots of functions that a program defines. A result that is not accurate is NaN. */
import { backpropagate } from '../../../compiler/derivatives/reverse.js';
import * as graph from '../../../compiler/graph/index.js';
import { add, apply, div, less, mul, type Node, range, select, sub } from '../../../compiler/graph/index.js';
import { solve } from '../../functions/matrices.js';
import { sumAll } from '../../vectors.js';
import { vectorised } from '../batching/vectorise.js';

/** The rule's variable t runs over ±reach in this many steps each way. Its points then stay within float32's range. */
const RULE = { reach: 3.5, steps: 160 };
/** Halving the step squares the error, so the coarser rule need only agree to this. */
const AGREEMENT = 1e-3;

/** ∫ f(x, distance to the nearer end) dx, by Takahasi and Mori's double exponential rules. An end may be infinite. */
export function definiteIntegral(f: (x: Node, complement: Node) => Node, low: Node, high: Node): Node {
  const count = 2 * RULE.steps + 1;
  const t = mul(sub(graph.iota(count), RULE.steps), RULE.reach / RULE.steps);
  const [u, du] = [mul(graph.sinh(t), Math.PI / 2), mul(graph.cosh(t), ((Math.PI / 2) * RULE.reach) / RULE.steps)];
  const [hasLow, hasHigh] = [low, high].map((end) =>
    graph.isConstant(end) ? graph.literalValue(apply('isFinite', end)) : 1,
  );
  let [x, complement, weights] = [graph.sinh(u), graph.filled([count], Number.NaN), mul(graph.cosh(u), du)];
  if (hasLow && hasHigh) {
    const [width, share] = [sub(high, low), apply('sigmoid', mul(apply('abs', u), -2))];
    complement = mul(select(less(t, 0), graph.neg(share), share), width);
    [x, weights] = [
      sub(select(less(t, 0), low, high), complement),
      mul(mul(mul(mul(share, sub(1, share)), 2), du), width),
    ];
  } else if (hasLow || hasHigh) {
    [x, weights] = [hasLow ? add(low, apply('exp', u)) : sub(high, apply('exp', u)), mul(apply('exp', u), du)];
  }
  // A point that has rounded onto an end, where f may be infinite, is moved to the middle and given no weight.
  const isAtEnd = add(graph.equal(x, low), graph.equal(x, high));
  const inside = select(isAtEnd, graph.sliceAxis(x, 0, RULE.steps, 1), x);
  const terms = mul(vectorised(f, [inside, complement], [0, 0], [count]), select(isAtEnd, 0, weights));
  const [fine, coarse] = [sumAll(terms), sumAll(mul(terms, mul(graph.mod(graph.iota(count), 2), 2)))];
  const isAccurate = apply('lessEqual', apply('abs', sub(fine, coarse)), mul(sumAll(apply('abs', terms)), AGREEMENT));
  return select(isAccurate, fine, Number.NaN);
}

const NEWTON = { steps: 200, tolerance: 1e-4 };

/** A root of f near `guess`, by Newton's method with a step that is halved until it helps. */
export function rootOf(f: (y: Node) => Node, guess: Node): Node {
  const [n] = guess.shape;
  const y = graph.placeholder('unknown', [n]);
  const residual = f(y);
  const rows = range(n).map((i) =>
    graph.reshape(backpropagate([residual], [graph.equal(graph.iota(n), i)], [y])[0], [1, n]),
  );
  const fixed = (node: Node): Node => apply('stopGradient', node);
  const outputs = [residual, solve(fixed(graph.concat(rows, 0)), residual)];
  const at = (point: Node): Node[] => graph.substitute(outputs, new Map([[y, point]]));
  const sizeOf = (x: Node): Node => apply('sqrt', sumAll(graph.square(x)));
  const isShort = (step: Node, point: Node, tolerance: number): Node =>
    apply('lessEqual', sizeOf(step), mul(add(sizeOf(point), 1e-6), tolerance));

  // The carries are the point, the size of its residual, and the step to try.
  const attempt = ([point, size, step]: Node[]): Node[] => {
    const tried = sub(point, step);
    const [there, onward] = at(tried);
    const helps = less(sizeOf(there), size);
    return [select(helps, tried, point), select(helps, sizeOf(there), size), select(helps, onward, div(step, 2))];
  };
  const start = [guess, sizeOf(at(guess)[0]), at(guess)[1]];
  const [found] = graph.whileLoop(
    start.map(fixed),
    ([point, , step]) => graph.not(isShort(step, point, 1e-10)),
    attempt,
    NEWTON.steps,
  );
  // One more step, with the root held fixed, has the derivatives of the implicit function theorem.
  const [, last] = at(found);
  return select(isShort(fixed(last), found, NEWTON.tolerance), sub(found, last), Number.NaN);
}
