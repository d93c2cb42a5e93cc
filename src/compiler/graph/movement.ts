/**
 * Operations that only rearrange elements. Broadcasts are moved outwards wherever possible, so that arithmetic happens
 * at the smallest shape.
 */
import { filled, literalValue, operationNode } from './constants.js';
import { internedNode, type Node, type Window } from './node.js';
import { range, type Shape, sameShape, sizeOf, withoutOnes, withRank } from './shape.js';

/** `x` before any broadcast: a scalar, or a node of the same rank. */
export const unbroadcast = (x: Node): Node => (x.op === 'broadcast' ? x.inputs[0] : x);

/** `x` before any reshape. */
export const unreshaped = (x: Node): Node => (x.op === 'reshape' ? x.inputs[0] : x);

/** `x` as a scalar if it has one element, and otherwise with leading axes added up to `rank`. */
export const aligned = (x: Node, rank: number): Node =>
  reshape(x, sizeOf(x.shape) === 1 ? [] : withRank(x.shape, rank));

export function broadcast(x: Node, shape: Shape): Node {
  if (sizeOf(x.shape) === sizeOf(shape)) return reshape(x, shape);
  if (sizeOf(shape) === 0) return filled(shape, 0);
  return internedNode({ op: 'broadcast' }, [aligned(unbroadcast(x), shape.length)], shape, x.type);
}

export function reshape(x: Node, shape: Shape): Node {
  if (sameShape(x.shape, shape)) return x;
  if (sizeOf(x.shape) !== sizeOf(shape)) throw new Error(`Shape [${x.shape}] cannot be reshaped to [${shape}].`);
  if (x.op === 'reshape') return reshape(x.inputs[0], shape);
  if (x.op === 'broadcast') {
    const source = x.inputs[0];
    if (source.shape.length === 0 && sizeOf(shape) === 1) return operationOrSelf(source, shape);
    if (source.shape.length === 0) return broadcast(source, shape);
    if (sameShape(withoutOnes(x.shape), withoutOnes(shape))) {
      const lengths = source.shape.filter((_, axis) => x.shape[axis] !== 1);
      const small = shape.map((length) => (length === 1 ? 1 : (lengths.shift() as number)));
      return broadcast(reshape(source, small), shape);
    }
  }
  return operationOrSelf(x, shape);
}

const operationOrSelf = (x: Node, shape: Shape): Node =>
  sameShape(x.shape, shape) ? x : operationNode({ op: 'reshape' }, [x], shape);

/** Axis i of the result is axis order[i] of `x`. */
export function transpose(x: Node, order: readonly number[]): Node {
  const shape = order.map((axis) => x.shape[axis]);
  const moved = order.filter((axis) => x.shape[axis] !== 1);
  if (moved.every((axis, i) => i === 0 || moved[i - 1] < axis)) return reshape(x, shape);
  if (x.op === 'transpose') {
    const combined = order.map((axis) => x.order[axis]);
    return transpose(x.inputs[0], combined);
  }
  if (x.op === 'broadcast') {
    const source = x.inputs[0];
    return broadcast(source.shape.length === 0 ? source : transpose(source, order), shape);
  }
  return operationNode({ op: 'transpose', order }, [x], shape);
}

const isWhole = ({ steps }: Window, part: Shape, whole: Shape): boolean =>
  sameShape(part, whole) && steps.every((step, axis) => step === 1 || part[axis] === 1);

export function slice(x: Node, window: Window, shape: Shape): Node {
  const { starts, steps } = window;
  if (isWhole(window, shape, x.shape)) return x;
  if (sizeOf(shape) === 0) return filled(shape, 0);
  if (x.op === 'broadcast') {
    const source = x.inputs[0];
    if (source.shape.length === 0) return broadcast(source, shape);
    const kept = (values: readonly number[], otherwise: number): number[] =>
      values.map((value, axis) => (source.shape[axis] === 1 ? otherwise : value));
    return broadcast(slice(source, { starts: kept(starts, 0), steps: kept(steps, 1) }, kept(shape, 1)), shape);
  }
  if (x.op === 'concat') {
    let first = starts[x.axis];
    for (const part of x.inputs) {
      const ends = [first, first + steps[x.axis] * (shape[x.axis] - 1)];
      if (ends.every((end) => end >= 0 && end < part.shape[x.axis])) {
        return slice(part, { starts: starts.with(x.axis, first), steps }, shape);
      }
      first -= part.shape[x.axis];
    }
  }
  return operationNode({ op: 'slice', starts, steps }, [x], shape);
}

/** `length` consecutive entries along one axis. */
export function sliceAxis(x: Node, axis: number, start: number, length: number): Node {
  const window = { starts: x.shape.map((_, i) => (i === axis ? start : 0)), steps: x.shape.map(() => 1) };
  return slice(x, window, x.shape.with(axis, length));
}

export function embed(x: Node, window: Window, shape: Shape): Node {
  if (isWhole(window, x.shape, shape)) return x;
  if (literalValue(x) === 0) return filled(shape, 0);
  return operationNode({ op: 'embed', starts: window.starts, steps: window.steps }, [x], shape);
}

export function concat(all: readonly Node[], axis: number): Node {
  const parts = all.filter((part) => part.shape[axis] > 0);
  if (parts.length <= 1) return parts[0] ?? all[0];
  const length = parts.reduce((sum, part) => sum + part.shape[axis], 0);
  return operationNode({ op: 'concat', axis }, parts, parts[0].shape.with(axis, length));
}

/** Exchanges the last two axes. */
export function transposeMatrix(x: Node): Node {
  const rank = x.shape.length;
  return transpose(x, [...range(rank - 2), rank - 1, rank - 2]);
}

/** Entries of `table` [n, ...rest] at `indices` of any shape, giving [...indices.shape, ...rest]. */
export function gather(table: Node, indices: Node, consecutive?: true): Node {
  const count = sizeOf(indices.shape);
  const rest = table.shape.slice(1);
  const only = count === 1 ? literalValue(indices) : undefined;
  const found =
    only !== undefined && Number.isInteger(only) && only >= 0 && only < table.shape[0]
      ? sliceAxis(table, 0, only, 1)
      : operationNode({ op: 'gather', consecutive }, [table, reshape(indices, [count])], [count, ...rest]);
  return reshape(found, [...indices.shape, ...rest]);
}

/** Adds each of `updates` [m, ...rest] to entry indices[i] of zeros [length, ...rest]. */
export const scatterAdd = (updates: Node, indices: Node, length: number): Node =>
  operationNode({ op: 'scatterAdd' }, [updates, indices], updates.shape.with(0, length));
