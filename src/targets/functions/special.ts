/** Special functions of real numbers, elementwise, composed from the graph's operations. */
import { backpropagate } from '../../compiler/derivatives/reverse.js';
import * as graph from '../../compiler/graph/index.js';
import {
  add,
  apply,
  div,
  equal,
  less,
  mul,
  type Node,
  neg,
  type Operand,
  select,
  square,
  sub,
} from '../../compiler/graph/index.js';
import { exp, log, log1mExp, log1p, logAddExp } from '../../compiler/graph/logarithms.js';
import { logNormalCdf } from '../../compiler/graph/normal-cdf.js';
import { LOG_SQRT_2PI, logGammaOf, logRising } from '../distributions/log-gamma.js';
import { perVector, sumAll, sumLast } from '../vectors.js';
import { integral } from './quadrature.js';

/** Coefficients come lowest power first. */
export const polynomial = (coefficients: readonly Operand[], x: Node): Node =>
  coefficients
    .slice(0, -1)
    .reduceRight<Node>((rest, term) => add(mul(rest, x), term), add(coefficients.at(-1) ?? 0, 0));

/** The gradient of the sum of a function's results. */
export const derivativeOf =
  (f: (x: Node) => Node) =>
  (x: Node): Node => {
    const at = graph.placeholder('x', x.shape);
    return graph.substitute(backpropagate([sumAll(f(at))], [graph.literal(1)], [at]), new Map([[at, x]]))[0];
  };

export const digamma = derivativeOf(graph.lgamma);
export const trigamma = derivativeOf(digamma);

/** Γ(x), whose sign alternates between the negative whole numbers. */
export const gammaFunction = (x: Node): Node =>
  mul(exp(graph.lgamma(x)), sub(1, mul(mul(less(x, 0), graph.mod(apply('floor', x), 2)), 2)));

/** log B(a, b), which keeps its digits where one is large. */
export function logBeta(a: Node, b: Node): Node {
  const [low, high] = [select(less(a, b), a, b), select(less(a, b), b, a)];
  return sub(logGammaOf(low), logRising(high, low));
}

/** The log of the binomial coefficient, of real numbers. */
export const logChoose = (n: Node, k: Node): Node => neg(add(logBeta(add(sub(n, k), 1), add(k, 1)), apply('log1p', n)));

/** log Γₖ(x), the multivariate gamma function. */
export const logMultivariateGamma = (k: number, x: Node): Node =>
  add(
    sumLast(graph.lgammaOfPositive(sub(perVector(x), mul(graph.iota(k), 0.5)))),
    (k * (k - 1) * Math.log(Math.PI)) / 4,
  );

/** log(exp a − exp b). */
export const logSubExp = (a: Node, b: Node): Node => select(equal(b, -Infinity), a, add(a, log1mExp(sub(b, a))));

/** log(p exp a + (1 − p) exp b). */
export const logMix = (p: Node, a: Node, b: Node): Node => logAddExp(add(log(p), a), add(log1p(neg(p)), b));

/** Refines `guess` by `step`. Only the last two steps are differentiated, which gives two exact derivatives. */
function refined(guess: Node, step: (x: Node) => Node, steps: number): Node {
  const near = graph.range(steps - 2).reduce(step, guess);
  return step(step(apply('stopGradient', near)));
}

/** The z at which log Φ(z) = `logP`, for a `logP` of at most log ½. */
function lowerQuantile(logP: Node): Node {
  // Hastings's approximation (Abramowitz and Stegun 26.2.23) is good to 5 · 10⁻⁴, and Newton's method does the rest.
  const t = apply('sqrt', mul(logP, -2));
  const guess = sub(
    div(polynomial([2.515517, 0.802853, 0.010328], t), polynomial([1, 1.432788, 0.189269, 0.001308], t)),
    t,
  );
  const step = (z: Node): Node => {
    const logCdf = logNormalCdf(z);
    // Far out, the exponent would be a difference of large numbers.
    const mills = select(
      less(z, -300),
      div(sub(div(1, square(z)), 1), z),
      exp(add(logCdf, add(mul(square(z), 0.5), LOG_SQRT_2PI))),
    );
    return sub(z, mul(sub(logCdf, logP), mills));
  };
  return select(equal(logP, -Infinity), -Infinity, refined(guess, step, 3));
}

/** The standard normal quantile, from the logs of both its tails. */
export function normalQuantile(logLower: Node, logUpper: Node): Node {
  const isLower = less(logLower, logUpper);
  const z = lowerQuantile(select(isLower, logLower, logUpper));
  return select(isLower, z, neg(z));
}

/** A normal density has fallen by e⁻⁴⁰ this far out. */
const NORMAL_REACH = 9;

/** Φ(−z) exp(h² / 2). */
export const scaledNormalTail = (z: Node, h: Node): Node => exp(add(logNormalCdf(neg(z)), mul(square(h), 0.5)));

/** T(h, a) exp(h² / 2), which does not underflow. Owen's T(h, a) is ∫₀ᵃ exp(−h² (1 + t²) / 2) / (2π (1 + t²)) dt. */
export function scaledOwensT(h: Node, a: Node): Node {
  const [size, slope] = [apply('abs', h), apply('abs', a)];
  const isSteep = less(1, slope);
  // T(h, a) + T(ah, 1/a) is known in closed form, so the integral never runs past 1.
  const [x, end] = [select(isSteep, mul(size, slope), size), select(isSteep, div(1, slope), slope)];
  const f = (t: Node): Node => div(exp(mul(square(mul(perVector(x), t)), -0.5)), add(square(t), 1));
  const direct = div(integral(f, 0, apply('min', end, div(NORMAL_REACH, apply('max', x, 1)))), 2 * Math.PI);
  const [p, q] = [size, x].map((z) => scaledNormalTail(z, size));
  const both = sub(mul(add(p, q), 0.5), mul(p, exp(logNormalCdf(neg(x)))));
  const value = select(isSteep, sub(both, mul(direct, exp(mul(sub(square(size), square(x)), 0.5)))), direct);
  return select(less(a, 0), neg(value), value);
}

export const owensT = (h: Node, a: Node): Node => mul(scaledOwensT(h, a), exp(mul(square(h), -0.5)));

/** The w at which w exp w = x: on the principal branch (1), or on the lower one (−1). */
export function lambertW(branch: 1 | -1, x: Node): Node {
  const p = mul(apply('sqrt', mul(add(mul(x, Math.E), 1), 2)), branch);
  const logSize = branch > 0 ? apply('log1p', x) : apply('log', neg(x));
  const far =
    branch > 0
      ? mul(logSize, sub(1, div(apply('log1p', logSize), add(logSize, 2))))
      : sub(logSize, apply('log', neg(logSize)));
  const halley = (w: Node): Node => {
    const excess = sub(w, mul(x, exp(neg(w))));
    const change = div(excess, sub(add(w, 1), div(mul(add(w, 2), excess), mul(add(w, 1), 2))));
    return select(equal(w, -1), w, sub(w, change));
  };
  return refined(select(less(x, -0.25), polynomial([-1, 1, -1 / 3, 11 / 72], p), far), halley, 4);
}
