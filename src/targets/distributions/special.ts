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

export const LOG_SQRT_2PI = 0.5 * Math.log(2 * Math.PI);

export const logFactorial = (k: Node): Node => lgamma(add(k, 1));

const STIRLING_FROM = 16;

/** What Stirling's formula leaves of lgamma(x), to 10⁻¹³ from `STIRLING_FROM` up. */
function stirlingRemainder(x: Node): Node {
  const r = div(1, x);
  const terms = [1 / 1260, -1 / 360, 1 / 12];
  const series = terms.reduce<Node>((sum, term) => add(mul(sum, square(r)), term), graph.literal(-1 / 1680));
  return mul(series, r);
}

/** Arguments for the direct and the asymptotic formula, each harmless where the other is used. */
function bySize(a: Node): { large: Node; low: Node; high: Node } {
  const large = apply('lessEqual', STIRLING_FROM, a);
  return { large, low: select(large, STIRLING_FROM, a), high: select(large, a, STIRLING_FROM) };
}

/** lgamma(a + k) − lgamma(a). For large a the two would cancel to noise, in which a sampler would find false modes. */
export function logRising(a: Node, k: Node): Node {
  const { large, low, high } = bySize(a);
  const top = add(high, k);
  const leading = add(mul(sub(high, 0.5), apply('log1p', div(k, high))), mul(k, sub(apply('log', top), 1)));
  const asymptotic = add(leading, sub(stirlingRemainder(top), stirlingRemainder(high)));
  return select(large, asymptotic, sub(lgamma(add(low, k)), lgamma(low)));
}

/** a log a − a − lgamma(a): the height of the density of log G, for G ~ Gamma(a, 1). */
export function logGammaPeak(a: Node): Node {
  const { large, low, high } = bySize(a);
  const asymptotic = sub(sub(mul(apply('log', high), 0.5), LOG_SQRT_2PI), stirlingRemainder(high));
  return select(large, asymptotic, sub(mul(low, sub(apply('log', low), 1)), lgamma(low)));
}
