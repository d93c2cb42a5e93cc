/**
 * The gamma density, from which the beta and Dirichlet densities are made. Written plainly, its terms grow with the
 * shape and cancel to noise, in which a sampler finds false modes. So a shape that may be large takes a form about the
 * mean, whose large term cannot be positive.
 */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, mul, type Node, select, sub } from '../../compiler/graph/index.js';
import {
  complement,
  exp,
  knownLog,
  log,
  logAddExp,
  timesLog,
  timesLogComplement,
} from '../../compiler/graph/logarithms.js';
import { NEVER } from './domains.js';
import { atMost, product } from './extremes.js';
import { bySize, logGammaOf, logGammaPeak } from './log-gamma.js';

/** Whether the plain form, which is cheaper, is accurate for these shapes even in float32. */
export const areModest = (...shapes: Node[]): boolean =>
  shapes.every((shape) => graph.isConstant(shape) && graph.constantValues(shape).every((value) => value < 100));

/** With a larger shape, the density is a spike narrower than the rounding of its argument. */
const LARGEST_SHAPE = 1e36;

export function gammaLog(x: Node, shape: Node, rate: Node): Node {
  const plain = (a: Node): Node =>
    add(sub(timesLog(sub(a, 1), x), product(x, rate)), sub(mul(a, log(rate)), logGammaOf(a)));
  if (areModest(shape)) return plain(shape);
  const atZero = knownLog(x) ? NEVER : graph.equal(x, 0);
  const logX = log(select(atZero, 1, x));
  const { large, low, high } = bySize(shape);
  // r − 1 − log r, where r is x over the mean. Rounding must not take it below 0.
  const logRatio = select(large, add(logX, sub(log(rate), log(shape))), 0);
  const deviance = apply('max', sub(apply('expm1', logRatio), logRatio), 0);
  const centred = sub(logGammaPeak(high), mul(atMost(high, LARGEST_SHAPE), deviance));
  return select(select(atZero, 0, large), sub(centred, logX), plain(low));
}

export function betaLog(x: Node, a: Node, b: Node): Node {
  if (areModest(a, b)) {
    const logConstant = sub(logGammaOf(add(a, b)), add(logGammaOf(a), logGammaOf(b)));
    return add(add(timesLog(sub(a, 1), x), timesLogComplement(sub(b, 1), x)), logConstant);
  }
  const total = exp(logAddExp(log(a), log(b)));
  return sub(add(gammaLog(x, a, total), gammaLog(complement(x), b, total)), logGammaPeak(total));
}
