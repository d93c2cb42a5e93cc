/**
 * Arithmetic on a distribution's arguments that holds where one has overflowed or underflowed. A vague prior lets a
 * positive parameter exp u go far beyond float32's range, but u is still there to work from.
 */
import { add, apply, div, equal, isConstant, less, mul, type Node, neg, select } from '../../compiler/graph/index.js';
import { exp, knownLog } from '../../compiler/graph/logarithms.js';

/** The log of a positive quantity that varies, if it is known. */
export const varyingLog = (x: Node): Node | undefined => (isConstant(x) ? undefined : knownLog(x));

const LARGEST_FLOAT32 = 3.4e38;

/** x, or the largest float32 if that is all that has made it infinite. */
export function storable(x: Node): Node {
  const logX = varyingLog(x);
  return logX ? select(mul(equal(x, Infinity), less(logX, Math.log(Number.MAX_VALUE))), LARGEST_FLOAT32, x) : x;
}

/** x · rate, for a positive rate. */
export function product(x: Node, rate: Node): Node {
  const [logX, logRate] = [varyingLog(x), varyingLog(rate)];
  if (logX && logRate) return exp(add(logX, logRate));
  // A huge rate in place of +∞ makes the product with 0 be 0. Past float64's range the rate stays infinite, because a
  // density also adds log rate, which would in the end outweigh any finite product.
  return mul(x, storable(rate));
}

/** x / scale, for a positive scale. The reciprocal is found at the scale's shape, which is often far smaller than x's. */
export function quotient(x: Node, scale: Node): Node {
  const logScale = varyingLog(scale);
  return product(x, logScale ? exp(neg(logScale)) : div(1, scale));
}

/** min(x, limit), for a positive x. */
export function atMost(x: Node, limit: number): Node {
  const logX = varyingLog(x);
  return logX ? exp(apply('min', logX, Math.log(limit))) : apply('min', x, limit);
}

/** With more degrees of freedom, a Student-t is a normal and a negative binomial is a Poisson, to within rounding. */
export const MOST_FREEDOM = 1e17;
