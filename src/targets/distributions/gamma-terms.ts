/**
 * The gamma density, from which the beta and Dirichlet densities are made. Written plainly, its terms grow with the
 * shape and cancel to noise, in which a sampler finds false modes. So a shape that may be large takes a form about the
 * mean, whose large term cannot be positive.
 */
import * as graph from '../../compiler/graph/index.js';
import { add, div, mul, type Node, select, sub } from '../../compiler/graph/index.js';
import { knownLog, log, timesLog } from '../logarithms.js';
import { NEVER } from './domains.js';
import { logGammaPeak } from './special.js';

/** Whether the plain form, which is cheaper, is accurate for these shapes even in float32. */
export const areModest = (...shapes: Node[]): boolean =>
  shapes.every((shape) => graph.isConstant(shape) && graph.constantValues(shape).every((value) => value < 100));

export function gammaLog(x: Node, shape: Node, rate: Node): Node {
  const plain = (at: Node): Node =>
    add(sub(timesLog(sub(shape, 1), at), mul(at, rate)), sub(mul(shape, log(rate)), graph.lgammaOfPositive(shape)));
  if (areModest(shape)) return plain(x);
  const atZero = knownLog(x) ? NEVER : graph.equal(x, 0);
  const inside = select(atZero, 1, x);
  // r − 1 − log r, where r is x over the mean. Rounding must not take it below 0.
  const deviance = sub(sub(mul(inside, div(rate, shape)), 1), add(log(inside), sub(log(rate), log(shape))));
  const centred = sub(logGammaPeak(shape), mul(shape, select(graph.less(deviance, 0), 0, deviance)));
  return select(atZero, plain(graph.literal(0)), sub(centred, log(inside)));
}
