/**
 * Logarithms that look at how their argument was made. log(exp u) is u, log(sigmoid u) is −softplus(−u), and
 * log(1 + erf u) is a normal tail, so none of them underflows where the argument itself would.
 */
import { equal, less } from './composed.js';
import { constantValues, isConstant, literalValue } from './constants.js';
import { add, apply, mul, neg, type Operand, operandsOf, select, sub } from './elementwise.js';
import type { Node } from './node.js';
import { logNormalCdf, normalScoreOf } from './normal-cdf.js';
import { logSumExp } from './reduction.js';
import { rebuild } from './rewrite.js';
import { sizeOf } from './shape.js';

export const exp = (x: Operand): Node => apply('exp', x);
export const softplus = (x: Operand): Node => apply('softplus', x);
export const logSigmoid = (x: Operand): Node => neg(softplus(neg(x)));

/** log(exp a + exp b). */
export function logAddExp(a: Node, b: Node): Node {
  const [high, low] = [select(less(a, b), b, a), select(less(a, b), a, b)];
  return select(equal(low, -Infinity), high, add(high, softplus(sub(low, high))));
}

/** log(1 − exp x) (Mächler 2012). */
export const log1mExp = (x: Node): Node =>
  select(less(x, -Math.LN2), apply('log1p', neg(exp(x))), apply('log', neg(apply('expm1', x))));

const REARRANGEMENTS: ReadonlySet<string> = new Set(['reshape', 'broadcast', 'transpose', 'slice', 'gather']);

/** Applies `find` beneath any rearrangement of elements, and rearranges what it finds likewise. */
function beneath(x: Node, find: (x: Node) => Node | undefined): Node | undefined {
  if (!REARRANGEMENTS.has(x.op)) return find(x);
  const found = beneath(x.inputs[0], find);
  return found && rebuild(x, x.inputs.with(0, found));
}

/** u, if p was made as sigmoid(u). */
export const knownLogit = (p: Node): Node | undefined => beneath(p, (x) => operandsOf(x, 'sigmoid')?.[0]);

/** x as offset + scale · core, where the two numbers are as many literals as can be taken off. */
function affine(x: Node): { offset: number; scale: number; core: Node } {
  let [offset, scale, core] = [0, 1, x];
  while (core.op === 'elementwise') {
    const [a, b] = core.inputs;
    const [left, right] = [literalValue(a), b && literalValue(b)];
    if (core.fn === 'neg') [scale, core] = [-scale, a];
    else if (core.fn === 'sub' && left !== undefined) [offset, scale, core] = [offset + scale * left, -scale, b];
    else if (right === undefined) break;
    else if (core.fn === 'add') [offset, core] = [offset + scale * right, a];
    else if (core.fn === 'sub') [offset, core] = [offset - scale * right, a];
    else if (core.fn === 'mul') [scale, core] = [scale * right, a];
    else if (core.fn === 'div') [scale, core] = [scale / right, a];
    else break;
  }
  return { offset, scale, core };
}

/** log x, if x is a multiple of the distance from an S-shaped function to its limit, as 1 + erf u and 1 − sigmoid u are. */
function logOfTail(x: Node): Node | undefined {
  const { offset, scale, core } = affine(x);
  if (!(offset > 0) || Math.abs(scale) !== offset) return undefined;
  const side = Math.sign(scale);
  return beneath(core, (curve) => {
    if (curve.op !== 'elementwise') return undefined;
    const [u] = curve.inputs;
    if (curve.fn === 'erf') return add(logNormalCdf(mul(u, side * Math.SQRT2)), Math.log(2 * offset));
    if (curve.fn === 'tanh') return add(logSigmoid(mul(u, 2 * side)), Math.log(2 * offset));
    if (side > 0) return undefined;
    if (curve.fn === 'sigmoid') return add(logSigmoid(neg(u)), Math.log(offset));
    const z = curve.fn === 'exp' && normalScoreOf(u);
    return z ? add(logNormalCdf(neg(z)), Math.log(offset)) : undefined;
  });
}

/** Whether a sum is no larger than a term that varies. If it is larger, as data plus a parameter is, logs would slow it. */
const isCheapInLogs = (sum: Node): boolean =>
  sum.inputs.some((term) => !isConstant(term) && sizeOf(term.shape) === sizeOf(sum.shape));

/** The terms of a softmax or a log-sum-exp, whose largest is already 1. */
const isShifted = (logTerms: Node): boolean =>
  operandsOf(logTerms, 'sub')?.some((term) => operandsOf(term, 'stopGradient')) ?? false;

/** Bounds the search through long recursions. */
const MOST_NODES = 400;

/** log x, if x was made in a way that shows it to be positive. */
export function knownLog(value: Node, budget = { nodes: MOST_NODES }): Node | undefined {
  /** Applies `combine` to the logs of `operands`, if all are known. */
  function from(operands: readonly Node[], combine: (...logs: Node[]) => Node): Node | undefined {
    const logs: Node[] = [];
    for (const operand of operands) {
      const found = knownLog(operand, budget);
      if (!found) return undefined;
      logs.push(found);
    }
    return combine(...logs);
  }
  return beneath(value, (x) => {
    if (x.op === 'constant') return x.values.every((v) => v > 0 && v < Infinity) ? apply('log', x) : undefined;
    if (budget.nodes-- <= 0) return undefined;
    if (x.op === 'concat') return from(x.inputs, (...logs) => rebuild(x, logs));
    if (x.op === 'reduce' && x.reducer === 'sum') {
      return from(x.inputs, (terms) => (isShifted(terms) ? apply('log', x) : logSumExp(terms, x.axes)));
    }
    if (x.op !== 'elementwise') return undefined;
    const tail = logOfTail(x);
    if (tail) return tail;
    const [a, b, c] = x.inputs;
    switch (x.fn) {
      case 'exp':
        return a;
      case 'sigmoid':
        return logSigmoid(a);
      case 'sqrt':
        return from([a], (log) => mul(log, 0.5));
      case 'pow':
        return from([a], (log) => mul(log, b));
      case 'mul':
        return from([a, b], add);
      case 'div':
        return from([a, b], sub);
      case 'add':
        return isCheapInLogs(x) ? from([a, b], logAddExp) : undefined;
      case 'select':
        return from([b, c], (first, second) => select(a, first, second));
      default:
        return undefined;
    }
  });
}

/** log x in a form that keeps its digits, if the way that x was made suggests one. It is NaN where x is negative. */
const stableLog = (value: Node): Node | undefined =>
  knownLog(value) ??
  beneath(value, (x) => {
    const [a, b] = operandsOf(x, 'sub') && isCheapInLogs(x) ? x.inputs.map((term) => knownLog(term)) : [];
    return a && b && select(equal(b, -Infinity), a, add(a, log1mExp(sub(b, a))));
  });

export const log = (x: Node): Node => stableLog(x) ?? apply('log', x);

export const log1p = (x: Node): Node => stableLog(add(x, 1)) ?? apply('log1p', x);

export const logit = (p: Node): Node => knownLogit(p) ?? sub(log(p), log1p(neg(p)));

/** 1 − p. */
export function complement(p: Node): Node {
  const u = knownLogit(p);
  return u ? apply('sigmoid', neg(u)) : sub(1, p);
}

/** weight · f(x), where f(edge) = −∞, taking 0 · ∞ as 0. No derivative is NaN where the result is finite. */
function weighted(weight: Node, x: Node, edge: number, f: (x: Node) => Node): Node {
  const atEdge = equal(x, edge);
  const limit = select(equal(weight, 0), 0, select(less(weight, 0), Infinity, -Infinity));
  return select(atEdge, limit, mul(weight, f(select(atEdge, 0.5, x))));
}

/** weight · log x. */
export function timesLog(weight: Node, x: Node): Node {
  if (literalValue(weight) === 0) return weight;
  const known = knownLog(x);
  return known ? mul(weight, known) : weighted(weight, x, 0, (safe) => apply('log', safe));
}

/** weight · log(1 − p). */
export function timesLogComplement(weight: Node, p: Node): Node {
  if (literalValue(weight) === 0) return weight;
  const known = knownLog(sub(1, p));
  return known ? mul(weight, known) : weighted(weight, p, 1, (safe) => apply('log1p', neg(safe)));
}

/** a · b, except that 0 · log 0 is 0 where the 0 is data, as a count is, or is the log's own argument, as in an entropy. */
export function productWithLogs(a: Node, b: Node): Node {
  for (const [weight, other] of [
    [a, b],
    [b, a],
  ]) {
    const x = beneath(other, (inner) => operandsOf(inner, 'log')?.[0]);
    if (x && (weight === x || (isConstant(weight) && constantValues(weight).includes(0)))) {
      return weighted(weight, x, 0, (safe) => apply('log', safe));
    }
  }
  return mul(a, b);
}
