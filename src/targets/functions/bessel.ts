/** Bessel functions. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, less, mul, type Node, neg, select, square, sub } from '../../compiler/graph/index.js';
import { exp, timesLog } from '../../compiler/graph/logarithms.js';
import { perVector } from '../vectors.js';
import { integral } from './quadrature.js';
import { polynomial } from './special.js';

/** From this √(v² + x²) on, the expansion is good to 10⁻¹⁴. Below it, so is the power series. */
const EXPANSION = { from: 30, terms: 12 };
const SERIES_TERMS = 45;

/** Debye's polynomials uₖ(p) / pᵏ, as coefficients of powers of p² (DLMF 10.41.9). */
const DEBYE = graph.range(EXPANSION.terms - 1).reduce<number[][]>(
  (all, k) => {
    const share = (j: number): number => (all[k][j] ?? 0) * ((k + 2 * j) / 2 + 1 / (8 * (k + 2 * j + 1)));
    const loss = (j: number): number => (all[k][j] ?? 0) * ((k + 2 * j) / 2 + 5 / (8 * (k + 2 * j + 3)));
    return all.concat([graph.range(k + 2).map((j) => share(j) - loss(j - 1))]);
  },
  [[1]],
);

/** log Iᵥ(x) − x, for v and x at least 0. */
export function logScaledBesselI(v: Node, x: Node): Node {
  const isPlain = graph.literalValue(v) === 0;
  const radius = isPlain ? x : apply('sqrt', add(square(v), square(x)));
  const isSmall = less(radius, EXPANSION.from);
  const quarter = mul(square(select(isSmall, x, 0)), 0.25);
  let series = graph.literal(0);
  for (let k = SERIES_TERMS; k > 0; k--) series = mul(add(series, 1), div(quarter, mul(add(v, k), k)));
  const small = add(sub(timesLog(v, mul(x, 0.5)), add(graph.lgammaOfPositive(add(v, 1)), x)), apply('log1p', series));

  const r = select(isSmall, EXPANSION.from, radius);
  const terms = DEBYE.map((each) => (isPlain ? each[0] : polynomial(each, square(div(v, r)))));
  const exponent = isPlain ? 0 : add(div(square(v), add(r, x)), timesLog(v, div(x, add(v, r))));
  const correction = apply('log', div(polynomial(terms, div(1, r)), apply('sqrt', mul(r, 2 * Math.PI))));
  return select(isSmall, small, add(exponent, correction));
}

export const logBesselI = (v: Node, x: Node): Node => add(logScaledBesselI(v, x), x);

/** Iₙ(x), for a whole n. */
export const besselI = (n: Node, x: Node): Node =>
  mul(exp(logBesselI(apply('abs', n), apply('abs', x))), sub(1, mul(mul(less(x, 0), graph.mod(n, 2)), 2)));

/** The sum of the integrals over `count` equal parts of [0, end]. */
const inParts = (f: (t: Node) => Node, end: graph.Operand, count: number): Node =>
  graph
    .range(count)
    .map((i) => integral(f, mul(end, i / count), mul(end, (i + 1) / count)))
    .reduce((sum, part) => add(sum, part));

/** Where exp(vt − x sinh t) has become negligible. */
function endOfDecay(v: Node, x: Node): Node {
  const closer = (t: graph.Operand): Node => graph.acosh(add(div(add(mul(apply('abs', v), t), 40), x), 1));
  return apply('stopGradient', closer(closer(closer(1))));
}

/** Kᵥ(x) = ∫ exp(−x cosh t) cosh vt dt, for x above 0. */
export const besselK = (v: Node, x: Node): Node =>
  inParts(
    (t) => mul(exp(neg(mul(perVector(x), graph.cosh(t)))), graph.cosh(mul(perVector(v), t))),
    endOfDecay(v, x),
    3,
  );

/** Beyond this |n| + |x|, Bessel's integral oscillates too fast for the rule, and the result is NaN. */
const MOST_OSCILLATION = 100;

function besselIntegral(fn: 'sin' | 'cos', n: Node, x: Node): Node {
  const wave = (t: Node): Node => apply(fn, sub(mul(perVector(x), apply('sin', t)), mul(perVector(n), t)));
  const isTooFast = less(MOST_OSCILLATION, add(apply('abs', n), apply('abs', x)));
  return select(isTooFast, Number.NaN, div(inParts(wave, Math.PI, 5), Math.PI));
}

/** Jₙ(x), for a whole n (DLMF 10.9.2). */
export const besselJ = (n: Node, x: Node): Node => besselIntegral('cos', n, x);

/** Yₙ(x), for a whole n and x above 0 (DLMF 10.9.7). */
export function besselY(n: Node, x: Node): Node {
  const [order, sign] = [perVector(n), perVector(sub(1, mul(graph.mod(n, 2), 2)))];
  const decay = (t: Node): Node =>
    mul(add(exp(mul(order, t)), mul(sign, exp(neg(mul(order, t))))), exp(neg(mul(perVector(x), graph.sinh(t)))));
  return sub(besselIntegral('sin', n, x), div(inParts(decay, endOfDecay(n, x), 3), Math.PI));
}
