/**
 * Logarithms that look at how their argument was made. log(exp u) is u and log(sigmoid u) is −softplus(−u), so
 * `poisson(eta.exp())`, `bernoulli(eta.sigmoid())` and priors on transformed parameters neither overflow nor underflow.
 */
import * as graph from '../compiler/graph/index.js';
import { add, apply, mul, type Node, neg, type Operand, select, sub } from '../compiler/graph/index.js';

export const exp = (x: Operand): Node => apply('exp', x);
export const softplus = (x: Operand): Node => apply('softplus', x);
export const logSigmoid = (x: Operand): Node => neg(softplus(neg(x)));

const REARRANGEMENTS: ReadonlySet<string> = new Set(['reshape', 'broadcast', 'transpose', 'slice', 'gather']);

/** Applies `find` beneath any rearrangement of elements, and rearranges what it finds likewise. */
function beneath(x: Node, find: (x: Node) => Node | undefined): Node | undefined {
  if (!REARRANGEMENTS.has(x.op)) return find(x);
  const found = beneath(x.inputs[0], find);
  return found && graph.rebuild(x, x.inputs.with(0, found));
}

/** u, if p was made as sigmoid(u). */
export const knownLogit = (p: Node): Node | undefined => beneath(p, (x) => graph.operandsOf(x, 'sigmoid')?.[0]);

/** log x, if x was made in a way that shows it to be positive. `depth` bounds the search through long products. */
export function knownLog(value: Node, depth = 6): Node | undefined {
  return beneath(value, (x) => {
    if (x.op === 'constant') return x.values.every((v) => v > 0 && v < Infinity) ? apply('log', x) : undefined;
    if (x.op !== 'elementwise' || depth === 0) return undefined;
    if (x.fn === 'exp') return x.inputs[0];
    if (x.fn === 'sigmoid') return logSigmoid(x.inputs[0]);
    if (x.fn !== 'sqrt' && x.fn !== 'mul' && x.fn !== 'div') return undefined;
    const [a, b] = x.inputs.map((input) => knownLog(input, depth - 1));
    if (x.fn === 'sqrt') return a && mul(a, 0.5);
    return a && b && (x.fn === 'mul' ? add(a, b) : sub(a, b));
  });
}

/** 1 − p. */
export function complement(p: Node): Node {
  const logit = knownLogit(p);
  return logit ? apply('sigmoid', neg(logit)) : sub(1, p);
}

export const log = (x: Node): Node => knownLog(x) ?? apply('log', x);

/** weight · f(x), where f(edge) = −∞, taking 0 · ∞ as 0. No derivative is NaN where the result is finite. */
function weighted(weight: Node, x: Node, edge: number, f: (x: Node) => Node): Node {
  const atEdge = apply('equal', x, edge);
  const limit = select(apply('equal', weight, 0), 0, select(apply('less', weight, 0), Infinity, -Infinity));
  return select(atEdge, limit, mul(weight, f(select(atEdge, 0.5, x))));
}

/** weight · log x. */
export function timesLog(weight: Node, x: Node): Node {
  if (graph.literalValue(weight) === 0) return weight;
  const known = knownLog(x);
  return known ? mul(weight, known) : weighted(weight, x, 0, (safe) => apply('log', safe));
}

/** weight · log(1 − p). */
export function timesLogComplement(weight: Node, p: Node): Node {
  if (graph.literalValue(weight) === 0) return weight;
  const logit = knownLogit(p);
  return logit ? mul(weight, logSigmoid(neg(logit))) : weighted(weight, p, 1, (safe) => apply('log1p', neg(safe)));
}
