/** Log-gamma terms of the distributions' normalising constants. */
import * as graph from '../../compiler/graph/index.js';
import {
  add,
  apply,
  div,
  lgammaOfPositive as lgamma,
  mul,
  type Node,
  select,
  square,
  sub,
} from '../../compiler/graph/index.js';
import { exp, log } from '../../compiler/graph/logarithms.js';
import { quotient, varyingLog } from './extremes.js';

export const LOG_SQRT_2PI = 0.5 * Math.log(2 * Math.PI);

export const logFactorial = (k: Node): Node => lgamma(add(k, 1));

/** lgamma(a), which holds where a has underflowed but its log is known. */
export function logGammaOf(a: Node): Node {
  const logA = varyingLog(a);
  return logA ? sub(lgamma(add(a, 1)), logA) : lgamma(a);
}

const STIRLING_FROM = 16;

/** What Stirling's formula leaves of lgamma(x), to 10⁻¹³ from `STIRLING_FROM` up. */
function stirlingRemainder(x: Node): Node {
  const r = quotient(graph.literal(1), x);
  const terms = [1 / 1260, -1 / 360, 1 / 12];
  const series = terms.reduce<Node>((sum, term) => add(mul(sum, square(r)), term), graph.literal(-1 / 1680));
  return mul(series, r);
}

/** Arguments for the direct and the asymptotic formula, each harmless where the other is used. */
export function bySize(a: Node): { large: Node; low: Node; high: Node } {
  const large = apply('lessEqual', STIRLING_FROM, a);
  const logA = varyingLog(a);
  // Choosing among logs keeps an overflow of a out of the derivative.
  const held = (isHeld: Node): Node =>
    logA ? exp(select(isHeld, Math.log(STIRLING_FROM), logA)) : select(isHeld, STIRLING_FROM, a);
  return { large, low: held(large), high: held(graph.not(large)) };
}

/** lgamma(a + k) − lgamma(a). For large a the two would cancel to noise, in which a sampler would find false modes. */
export function logRising(a: Node, k: Node): Node {
  const { large, low, high } = bySize(a);
  const isEmpty = graph.equal(k, 0);
  const direct = select(isEmpty, 0, sub(lgamma(add(low, select(isEmpty, 1, k))), logGammaOf(low)));
  const top = add(high, k);
  const leading = add(mul(sub(high, 0.5), apply('log1p', div(k, high))), mul(k, sub(apply('log', top), 1)));
  const asymptotic = add(leading, sub(stirlingRemainder(top), stirlingRemainder(high)));
  return select(large, asymptotic, direct);
}

/** a log a − a − lgamma(a): the height of the density of log G, for G ~ Gamma(a, 1). */
export function logGammaPeak(a: Node): Node {
  const { large, low, high } = bySize(a);
  const asymptotic = sub(sub(mul(log(high), 0.5), LOG_SQRT_2PI), stirlingRemainder(high));
  return select(large, asymptotic, sub(mul(low, sub(log(low), 1)), logGammaOf(low)));
}
