/** Functions that are composed from the primitives, so that no backend or derivative has to know them. */
import { filled, iota } from './constants.js';
import { add, apply, div, mul, neg, type Operand, select, square, sub } from './elementwise.js';
import { concat, reshape, sliceAxis } from './movement.js';
import type { Node } from './node.js';
import { reduce } from './reduction.js';

export const less = (a: Operand, b: Operand): Node => apply('less', a, b);
export const equal = (a: Operand, b: Operand): Node => apply('equal', a, b);
export const not = (truth: Node): Node => sub(1, truth);
export const ceil = (x: Node): Node => neg(apply('floor', neg(x)));
export const truncate = (x: Node): Node => select(less(x, 0), ceil(x), apply('floor', x));
const signLike = (x: Node, magnitude: Operand): Node => select(less(x, 0), neg(magnitude), magnitude);

/** ⌊a / b⌋. The remainder corrects it, so whole numbers come out exactly even where a GPU's division is loose. */
export function floorDiv(a: Operand, b: Operand): Node {
  const nearest = apply('round', div(a, b));
  return sub(nearest, less(mul(sub(a, mul(nearest, b)), b), 0));
}

/** The remainder with the sign of `b`. */
export const mod = (a: Operand, b: Operand): Node => sub(a, mul(floorDiv(a, b), b));

/** The angle of the point (x, y). The smaller coordinate is the numerator, so the derivative is finite on the axes. */
export function atan2(y: Node, x: Node): Node {
  const steep = less(apply('abs', x), apply('abs', y));
  const larger = select(steep, y, x);
  const angle = apply('atan', div(select(steep, x, y), select(equal(larger, 0), 1, larger)));
  return select(steep, sub(signLike(y, Math.PI / 2), angle), add(angle, mul(less(x, 0), signLike(y, Math.PI))));
}

export const asin = (x: Node): Node => mul(2, apply('atan', div(x, add(1, apply('sqrt', mul(sub(1, x), add(1, x)))))));
export const acos = (x: Node): Node => mul(2, apply('atan', apply('sqrt', div(sub(1, x), add(1, x)))));
export const sinh = (x: Node): Node => mul(0.5, sub(apply('expm1', x), apply('expm1', neg(x))));
export const cosh = (x: Node): Node => mul(0.5, add(apply('exp', x), apply('exp', neg(x))));
export const atanh = (x: Node): Node => mul(0.5, sub(apply('log1p', x), apply('log1p', neg(x))));

export function asinh(x: Node): Node {
  const size = apply('abs', x);
  // √(1 + x²) − 1, in a form that does not cancel, and that does not overflow where it equals |x|.
  const excess = select(less(size, 1e16), div(square(x), add(1, apply('sqrt', add(1, square(x))))), size);
  return signLike(x, apply('log1p', add(size, excess)));
}

export const acosh = (x: Node): Node =>
  apply('log1p', add(sub(x, 1), mul(apply('sqrt', sub(x, 1)), apply('sqrt', add(x, 1)))));

/** B₂ₖ / (2k (2k − 1)), for Stirling's series. From `STIRLING_FROM` on, the next term is below 10⁻¹⁵. */
const STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156];
const STIRLING_FROM = 8;

/** log Γ(x), for x ≥ 0 only. */
export function lgammaOfPositive(x: Node): Node {
  // Γ(x) = Γ(x + 8) / (x (x + 1) ⋯ (x + 7)). With p = x (x + 7), that product is p (p + 6) (p + 10) (p + 12).
  const small = less(x, STIRLING_FROM);
  const p = mul(x, add(x, 7));
  const rising = select(small, mul(mul(p, add(p, 6)), mul(add(p, 10), add(p, 12))), 1);
  const z = add(x, mul(small, STIRLING_FROM));
  const inverse = div(1, z);
  const series = STIRLING.reduceRight<Operand>((rest, term) => add(term, mul(rest, square(inverse))), 0);
  const leading = add(mul(sub(z, 0.5), sub(apply('log', z), 1)), (Math.log(2 * Math.PI) - 1) / 2);
  return sub(add(leading, mul(series, inverse)), apply('log', rising));
}

/** log |Γ(x)|, by Stirling's series and, below zero, Euler's reflection formula. */
export function lgamma(x: Node): Node {
  const negative = less(x, 0);
  const mirrored = lgammaOfPositive(select(negative, sub(1, x), x));
  const sine = apply('abs', apply('sin', mul(Math.PI, sub(x, apply('round', x)))));
  return select(negative, sub(apply('log', div(Math.PI, sine)), mirrored), mirrored);
}

/** 0, 1, ... along one axis of `x`, shaped to broadcast against it. */
export function positionsAlong(x: Node, axis: number): Node {
  const shape = x.shape.map((length, i) => (i === axis ? length : 1));
  return reshape(iota(x.shape[axis]), shape);
}

/** The position of the first maximum along `axis`, which stays. */
export function argMax(x: Node, axis: number): Node {
  const isLargest = equal(x, reduce('max', x, [axis]));
  return sub(0, reduce('max', select(isLargest, neg(positionsAlong(x, axis)), 1 - x.shape[axis]), [axis]));
}

/** The product along `axis`, which stays. Halves are multiplied together, so a zero factor has its true derivative. */
export function product(x: Node, axis: number): Node {
  const length = x.shape[axis];
  if (length <= 1) return length === 1 ? x : filled(x.shape.with(axis, 1), 1);
  const half = length >> 1;
  const paired = product(mul(sliceAxis(x, axis, 0, half), sliceAxis(x, axis, half, half)), axis);
  return length % 2 === 0 ? paired : mul(paired, sliceAxis(x, axis, length - 1, 1));
}

/** `x` moved later along `axis`, with `fill` in the places left empty. */
export const delayed = (x: Node, axis: number, places: number, fill: number): Node =>
  concat([filled(x.shape.with(axis, places), fill), sliceAxis(x, axis, 0, x.shape[axis] - places)], axis);

/** Running sums or products along `axis`, in log₂ n passes (Hillis and Steele, 1986). */
export function cumulative(fn: 'add' | 'mul', x: Node, axis: number): Node {
  let running = x;
  for (let span = 1; span < x.shape[axis]; span *= 2) {
    running = apply(fn, running, delayed(running, axis, span, fn === 'add' ? 0 : 1));
  }
  return running;
}
