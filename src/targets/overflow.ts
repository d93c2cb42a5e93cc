/**
 * Tells the faults of floating-point arithmetic from those of a density as written, by interpreting it twice: once as
 * the device would, and once in an arithmetic where no result reaches a limit that the true one only approaches.
 */

import type { Precision } from '../compiler/backends/device.js';
import { applyOperation } from '../compiler/graph/arrays.js';
import * as graph from '../compiler/graph/index.js';
import { type Tensor, trace, valueAndGrad } from '../compiler/index.js';
import { clamp } from '../numbers.js';
import type { CompiledTarget } from './target.js';

type Operation = typeof applyOperation;

const LEAST_FLOAT32 = 2 ** -126;

/** Devices flush subnormal numbers to zero. */
function toFloat32(values: Float64Array): Float64Array {
  const rounded = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) rounded[i] = Math.abs(values[i]) < LEAST_FLOAT32 ? 0 : Math.fround(values[i]);
  return rounded;
}

const ROUNDED: Record<Precision, Operation> = {
  f32: (node, operands) => toFloat32(applyOperation(node, operands)),
  f64: applyOperation,
};

/** Their products are still within float64's range. */
const [TINY, HUGE] = [1e-300, 1e300];
const NEARLY_ONE = 1 - Number.EPSILON;

const inRange = (value: number): number =>
  (Object.is(value, -0) || value < 0 ? -1 : 1) * clamp(Math.abs(value), TINY, HUGE);
const isOrdinary = (value: number): boolean => value !== 0 && Number.isFinite(value);

/** A sum that has lost a small term altogether is moved a step towards it. */
const keepingTerm = (sum: number, a: number, b: number): number =>
  a !== 0 && b !== 0 && (sum === a || sum === b)
    ? sum + Math.sign(sum === a ? b : a) * Math.abs(sum) * Number.EPSILON
    : sum;

/** From the rounded result and the finite operands, a result that lies where the true one can. */
const UNSATURATED: { readonly [Fn in graph.ElementwiseOp]?: (y: number, a: number, b: number) => number } = {
  add: (y, a, b) => clamp(keepingTerm(y, a, b), -HUGE, HUGE),
  sub: (y, a, b) => clamp(keepingTerm(y, a, -b), -HUGE, HUGE),
  mul: (y, a, b) => (isOrdinary(a) && isOrdinary(b) ? inRange(y) : y),
  div: (y, a, b) => (isOrdinary(a) && isOrdinary(b) ? inRange(y) : y),
  pow: (y, a) => (isOrdinary(a) ? inRange(y) : y),
  exp: (y, a) => (y === 1 ? 1 + Math.sign(a) * Number.EPSILON : inRange(y)),
  expm1: (y) => clamp(y, -NEARLY_ONE, HUGE),
  softplus: inRange,
  sigmoid: (y) => clamp(y, TINY, NEARLY_ONE),
  tanh: (y) => clamp(y, -NEARLY_ONE, NEARLY_ONE),
  erf: (y) => clamp(y, -NEARLY_ONE, NEARLY_ONE),
};

const unsaturated: Operation = (node, operands) => {
  const values = applyOperation(node, operands);
  const mend = node.op === 'elementwise' && UNSATURATED[node.fn];
  if (!mend) return values;
  const [a, b = a] = operands.map((operand, i) =>
    applyOperation({ ...node, op: 'broadcast', inputs: [node.inputs[i]] }, [operand]),
  );
  return values.map((y, i) => (Number.isFinite(a[i]) && Number.isFinite(b[i]) ? mend(y, a[i], b[i]) : y));
};

function interpreter(dim: number, fn: (x: Tensor) => Tensor[]) {
  const { inputs, outputs } = trace(fn, [[dim]]);
  return (x: Float64Array, operation: Operation) =>
    graph.interpret(outputs, new Map([[inputs[0], x]]), undefined, operation);
}

/** The log density as a device computes it, and free of overflow and underflow. The second is only roughly right. */
export function twoArithmetics({ dim, logDensity }: CompiledTarget) {
  const run = interpreter(dim, (x) => [logDensity(x)]);
  return {
    rounded: (x: Float64Array, precision: Precision): number => run(x, ROUNDED[precision])[0][0],
    unsaturated: (x: Float64Array): number => run(x, unsaturated)[0][0],
  };
}

/** Ends the description of a point whose fault is not seen in float64. */
export const ONLY_IN_FLOAT32 = ' (in float32 only)';
/** The same for a program in which a failure is an ordinary rejection, as a solver's is in Stan. */
export const MAY_REJECT = ' (the program rejects it)';

/**
 * Describes a point at which a device found the density or its gradient invalid. It gives null if overflow or underflow
 * is the cause. That is no fault of the user's, and matters only if it walls the draws in, which is checked apart.
 */
export function faultDescriber(target: CompiledTarget, precision: Precision): (x: Float64Array) => string | null {
  const run = interpreter(target.dim, (x) => Object.values(valueAndGrad(target.logDensity)(x)));
  const isSound = ([[value], gradient]: Float64Array[]): boolean =>
    value === -Infinity || (Number.isFinite(value) && gradient.every(Number.isFinite));
  const largest = precision === 'f32' ? 2 ** 128 : HUGE;
  return (x) => {
    if (!x.every(Number.isFinite)) return null;
    let hasOverflowed = false;
    const isSoundAsWritten = isSound(
      run(x, (node, operands) => {
        const values = unsaturated(node, operands);
        hasOverflowed ||= values.some((value) => Math.abs(value) >= largest && Number.isFinite(value));
        return values;
      }),
    );
    if (!isSoundAsWritten) return hasOverflowed ? null : target.describe(x) + (target.mayReject ? MAY_REJECT : '');
    return precision === 'f32' && !hasOverflowed && isSound(run(x, ROUNDED.f32))
      ? target.describe(x) + ONLY_IN_FLOAT32
      : null;
  };
}
