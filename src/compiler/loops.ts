/** Loops over tensors. The step is traced once, and the loop is never unrolled. */

import { checkpointedLoop } from './graph/checkpoints.js';
import type { Node } from './graph/index.js';
import * as graph from './graph/index.js';
import type { Tensor } from './tf.js';
import { errorAtUserLine } from './tracing/call-site.js';
import { nodeOf, tensorOf } from './tracing/tensors.js';
import { derived } from './tracing/trace.js';
import { arrangedLike, leavesOf } from './tree.js';

/** The last carries or, with `history`, those after every step, stacked. */
function carriesOf(setup: graph.LoopSetup, step: Parameters<typeof graph.loop>[1], history: boolean): Node[] {
  const count = typeof setup.count === 'number' ? setup.count : graph.literalValue(setup.count);
  const body = graph.bodyOf(setup, step);
  if (history) return graph.resultsOf(setup, { ...body, emitted: body.next }).emitted;
  return (count === undefined ? graph.resultsOf(setup, body) : checkpointedLoop({ ...setup, count }, body)).final;
}

function carryThrough<Carry>(
  setup: Omit<graph.LoopSetup, 'initial'>,
  initial: Carry,
  step: (carry: Carry, slices: Node[], index: Node) => Carry,
  history = false,
): Carry {
  const leaves = leavesOf(initial);
  const dtypes = leaves.map(({ dtype }) => dtype);
  const traceStep = (carries: Node[], slices: Node[], index: Node): { next: Node[] } => {
    const carry = carries.map((node, i) => tensorOf(node, dtypes[i]));
    const next = leavesOf(step(arrangedLike(initial, carry), slices, index), initial);
    for (const [i, { shape, dtype }] of next.entries()) {
      const [before, after] = [`${dtypes[i]} [${carry[i].shape}]`, `${dtype} [${shape}]`];
      if (graph.sameShape(shape, carry[i].shape) && [dtype, 'float32'].includes(dtypes[i])) continue;
      throw errorAtUserLine(`A step must keep the type and shape of its carry, but turned ${before} into ${after}.`);
    }
    return { next: next.map(nodeOf) };
  };
  const final = derived(() => carriesOf({ ...setup, initial: leaves.map(nodeOf) }, traceStep, history), dtypes);
  return arrangedLike(initial, final);
}

const isNumbers = (xs: unknown): xs is number[] =>
  Array.isArray(xs) && xs.length > 0 && xs.every((x) => typeof x === 'number' || isNumbers(x));

/** `xs` with each plain array of numbers as one tensor, so that a column of data is a sequence. */
function withColumns(xs: unknown): unknown {
  if (isNumbers(xs)) return tensorOf(nodeOf(xs));
  if (Array.isArray(xs)) return xs.map(withColumns);
  if (xs?.constructor !== Object) return xs;
  return Object.fromEntries(Object.entries(xs).map(([name, column]) => [name, withColumns(column)]));
}

/**
 * Runs `carry = step(carry, x)` for each entry x along the first axis of `xs`, and gives the last carry. Both may be a
 * tensor, or an array or record of tensors. With `history`, it gives the carry after every step, stacked in the order of
 * `xs`. It is differentiable.
 */
export function scan<Carry, Xs>(
  step: (carry: Carry, x: Xs) => Carry,
  initial: Carry,
  xs: Xs,
  { reverse = false, history = false }: { reverse?: boolean; history?: boolean } = {},
): Carry {
  const columns = withColumns(xs) as Xs;
  const sequences = leavesOf(columns);
  const count = sequences[0]?.shape[0];
  if (count === undefined || sequences.some(({ shape }) => shape[0] !== count)) {
    const shapes = sequences.map(({ shape }) => `[${shape}]`).join(', ') || 'none';
    throw errorAtUserLine(`scan needs sequences whose first axes have one length, but their shapes are ${shapes}.`);
  }
  const stepOnEntries = (carry: Carry, slices: Node[]): Carry => {
    const entries = slices.map((slice, i) => tensorOf(slice, sequences[i].dtype));
    return step(carry, arrangedLike(columns, entries));
  };
  return carryThrough({ count, sequences: sequences.map(nodeOf), reversed: reverse }, initial, stepOnEntries, history);
}

/** Runs `carry = step(carry, index)` for index 0, ..., count − 1. If `count` is traced, there is no derivative. */
export const repeat = <Carry>(
  count: number | Tensor,
  initial: Carry,
  step: (carry: Carry, index: Tensor) => Carry,
): Carry =>
  carryThrough({ count: graph.reshape(nodeOf(count), []) }, initial, (carry, _, index) => step(carry, tensorOf(index)));
