/**
 * Tells where a density is lost to rounding, even in float64, by evaluating it again with the last bits of every result
 * shaken (Monte Carlo arithmetic; Parker, 1997). lgamma(a + k) − lgamma(a) at a = 10¹⁹ is such a place.
 */
import seedrandom from 'seedrandom';
import { applyOperation } from '../tensor/graph/arrays.js';
import { interpret } from '../tensor/graph/index.js';
import { trace } from '../tensor/index.js';
import type { CompiledTarget } from './target.js';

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
    (apply) => interpret(outputs, new Map([[inputs[0], x]]), undefined, apply)[0][0],
  );
  return Math.abs(plain - other) > TOLERABLE_ERROR + TOLERABLE_SHARE * Math.abs(plain);
}
