/**
 * Tells where a density is lost to rounding, even in float64, by evaluating it again with the last bits of every result
 * shaken (Monte Carlo arithmetic; Parker, 1997). lgamma(a + k) − lgamma(a) at a = 10¹⁹ is such a place.
 */

import seedrandom from 'seedrandom';
import { applyOperation } from '../compiler/graph/arrays.js';
import * as graph from '../compiler/graph/index.js';
import { nodeOf, tensorOf, trace } from '../compiler/index.js';
import type { CompiledTarget } from './target.js';
import { logDensityOnHost } from './target.js';

/** The others only choose among their operands, or are exact. */
const ROUNDED = new Set('add sub mul div pow sqrt exp expm1 log log1p softplus'.split(' '));
const SHAKE = 8 * Number.EPSILON;
/** In log density, and as a share of it. */
const [TOLERABLE_ERROR, TOLERABLE_SHARE] = [0.1, 1e-6];

/** It may be an index or a count. */
const isExact = (value: number): boolean => Number.isInteger(value) && Math.abs(value) <= 2 ** 32;

export function isLostToRounding(target: Pick<CompiledTarget, 'dim' | 'logDensity'>, x: Float64Array): boolean {
  const { inputs, outputs } = trace((point) => [target.logDensity(point)], [[target.dim]]);
  const uniform = seedrandom.alea('rounding');
  const shaken: typeof applyOperation = (node, operands) => {
    const values = applyOperation(node, operands);
    if (node.op !== 'elementwise' || !ROUNDED.has(node.fn)) return values;
    return values.map((value) => (isExact(value) ? value : value * (1 + SHAKE * (uniform() - 0.5))));
  };
  const [plain, other] = [applyOperation, shaken].map(
    (apply) => graph.interpret(outputs, new Map([[inputs[0], x]]), undefined, apply)[0][0],
  );
  return Math.abs(plain - other) > TOLERABLE_ERROR + TOLERABLE_SHARE * Math.abs(plain);
}

/** The size of the largest term of each element, as far as sums and constant factors lead back. */
function largestTerm(total: graph.Node): graph.Node {
  const sizes = new Map<graph.Node, graph.Node>();
  const sizeOf = (node: graph.Node): graph.Node => sizes.get(node) ?? graph.apply('abs', node);
  for (const node of graph.topologicalOrder([total])) {
    const [a, b, c] = node.inputs;
    const fn = node.op === 'elementwise' ? node.fn : undefined;
    if (fn === 'add' || fn === 'sub') sizes.set(node, graph.apply('max', sizeOf(a), sizeOf(b)));
    else if (fn === 'neg') sizes.set(node, sizeOf(a));
    else if (fn === 'select') sizes.set(node, graph.select(a, sizeOf(b), sizeOf(c)));
    else if (fn === 'mul' && [a.op, b.op].includes('constant')) sizes.set(node, graph.mul(sizeOf(a), sizeOf(b)));
    else if (node.op === 'reshape') sizes.set(node, graph.reshape(sizeOf(a), node.shape));
    else if (node.op === 'reduce' && node.reducer === 'sum') sizes.set(node, graph.reduce('max', sizeOf(a), node.axes));
  }
  return sizeOf(total);
}

/** Float64 rounds a term of this size by about 0.01. */
const LARGEST_SOUND_TERM = 1e14;

/** The target with no density wherever its terms are too large to be added up. A chain that strays there never leaves. */
export const fenced = (target: CompiledTarget): CompiledTarget => ({
  ...target,
  logDensity(x) {
    const total = nodeOf(target.logDensity(x));
    return tensorOf(graph.select(graph.less(LARGEST_SOUND_TERM, largestTerm(total)), -Infinity, total));
  },
});

/** Whether a fence would shut out any of the points `outside`, and leave `inside` in. */
export function canFence(target: CompiledTarget, inside: Float64Array, outside: readonly Float64Array[]): boolean {
  if (outside.length === 0) return false;
  const logDensity = logDensityOnHost(fenced(target));
  const isShutOut = (x: Float64Array): boolean => logDensity(x) === -Infinity;
  return !isShutOut(inside) && outside.some(isShutOut);
}
