/** Exact random variates inside a kernel. Positive ones are drawn as logarithms, which neither underflow nor overflow. */
import * as graph from '../compiler/graph/index.js';
import { add, apply, div, mul, type Node, neg, select, square, sub } from '../compiler/graph/index.js';
import { nodeOf, type RandomStream, type Shape, tensorOf } from '../compiler/index.js';
import { lastAxis, lastOf, sumAll, sumOfLater } from './vectors.js';

const log = (x: Node): Node => apply('log', x);

export const standardUniform = (random: RandomStream, shape: Shape): Node => nodeOf(random.uniform([...shape]));

export const standardNormal = (random: RandomStream, shape: Shape): Node => nodeOf(random.normal([...shape]));

export const standardExponential = (random: RandomStream, shape: Shape): Node =>
  neg(log(standardUniform(random, shape)));

/**
 * For each element, the first proposal that is accepted, or NaN if none of `tries` is. Elements where `isWanted` is 0
 * are not waited for.
 */
export function firstAccepted(
  random: RandomStream,
  shape: Shape,
  propose: (random: RandomStream) => { value: Node; isAccepted: Node },
  { isWanted = graph.literal(1), tries = 64 } = {},
): Node {
  const isWaiting = (kept: Node): Node => mul(apply('isNaN', kept), isWanted);
  return graph.whileLoop(
    [graph.filled(shape, Number.NaN)],
    ([kept]) => sumAll(isWaiting(kept)),
    ([kept], attempt) => {
      const { value, isAccepted } = propose(random.fork(tensorOf(attempt)));
      return [select(mul(isWaiting(kept), isAccepted), value, kept)];
    },
    tries,
  )[0];
}

export function logitUniform(random: RandomStream, shape: Shape): Node {
  const u = standardUniform(random, shape);
  return log(div(u, sub(1, u)));
}

/** |C| for a standard Cauchy C: tan(πu/2), as a ratio of sines so that both tails keep their precision. */
export function absoluteCauchy(random: RandomStream, shape: Shape): Node {
  const u = standardUniform(random, shape);
  return div(apply('sin', mul(u, Math.PI / 2)), apply('sin', mul(sub(1, u), Math.PI / 2)));
}

// Each try succeeds with probability above 0.95, so all of them fail less than once in 10¹⁰ draws.
const GAMMA_TRIES = 8;

/** log G for G ~ Gamma(a, 1), elementwise (Marsaglia and Tsang 2000). Below a = 1, G(a) = G(a + 1) · U^(1/a). */
export function logGamma(random: RandomStream, a: Node): Node {
  const small = apply('less', a, 1);
  const d = sub(add(a, small), 1 / 3);
  const c = div(1, apply('sqrt', mul(d, 9)));
  const tries = [GAMMA_TRIES, ...a.shape];
  const setup = {
    count: GAMMA_TRIES,
    initial: [graph.filled(a.shape, 0)],
    sequences: [standardNormal(random, tries), standardUniform(random, tries)],
  };
  const [logCube] = graph.loop(setup, ([kept], [z, u]) => {
    // The proposal is d(1 + t)³. Where t ≤ −1 the bound is NaN or −∞, and the try fails.
    const t = mul(z, c);
    const proposed = mul(apply('log1p', t), 3);
    const cubeLessOne = mul(t, add(mul(t, add(t, 3)), 3));
    const bound = add(mul(square(z), 0.5), mul(sub(proposed, cubeLessOne), d));
    return { next: [select(apply('less', log(u), bound), proposed, kept)] };
  }).final;
  return add(add(logCube, log(d)), select(small, div(log(standardUniform(random, a.shape)), a), 0));
}

/** logit B for B ~ Beta(a, b), where a and b have one shape. */
export const logitBeta = (random: RandomStream, a: Node, b: Node): Node =>
  add(logGamma(random, a), neg(logGamma(random, b)));

/** The logits of the breaks of a Dirichlet(alpha) stick: break k is Beta(alpha[k], alpha[k + 1] + ... + alpha[n]). */
export function simplexDraw(random: RandomStream, alpha: Node): Node {
  const breaks = lastOf(alpha.shape) - 1;
  return logitBeta(random, graph.sliceAxis(alpha, lastAxis(alpha), 0, breaks), sumOfLater(alpha));
}
