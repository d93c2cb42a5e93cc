/** Takes chosen elements out of one node, by reshapes and slices where their pattern allows, and otherwise by gathers. */
import * as graph from '../../../compiler/graph/index.js';
import { type Node, range, type Shape, sizeOf, stridesOf } from '../../../compiler/graph/index.js';
import { flatten } from '../../vectors.js';

/** Along `axis`, the entries at `indices`. */
function take(x: Node, axis: number, indices: ArrayLike<number>): Node {
  const { length } = indices;
  const step = length > 1 ? indices[1] - indices[0] : 1;
  let isRegular = step !== 0;
  for (let i = 2; i < length && isRegular; i++) isRegular = indices[i] - indices[i - 1] === step;
  if (isRegular) {
    const starts = x.shape.map((_, a) => (a === axis ? indices[0] : 0));
    return graph.slice(
      x,
      { starts, steps: x.shape.map((_, a) => (a === axis ? step : 1)) },
      x.shape.with(axis, length),
    );
  }
  const order = range(x.shape.length).with(0, axis).with(axis, 0);
  return graph.transpose(graph.gather(graph.transpose(x, order), graph.constantNode(indices, [length])), order);
}

/** The first and last axis of `source` along which some offsets differ. */
function span(offsets: Int32Array, source: Shape): [number, number] {
  const strides = stridesOf(source);
  const coordinate = (offset: number, axis: number): number => Math.floor(offset / strides[axis]) % source[axis];
  const moving = range(source.length).filter((a) =>
    offsets.some((o) => coordinate(o, a) !== coordinate(offsets[0], a)),
  );
  return [moving[0], moving[moving.length - 1]];
}

/** The elements, if each axis of the result runs over axes of the source that no other does, as in `a[group[n], k]`. */
function byAxes(source: Node, offsets: Int32Array, shape: Shape): Node | undefined {
  const strides = stridesOf(shape);
  const lines = shape.map((length, axis) => new Int32Array(length).map((_, i) => offsets[i * strides[axis]]));
  for (let i = 0; i < offsets.length && shape.length > 1; i++) {
    let expected = offsets[0];
    for (let a = 0; a < shape.length; a++) expected += lines[a][Math.floor(i / strides[a]) % shape[a]] - offsets[0];
    if (offsets[i] !== expected) return undefined;
  }
  const spans = lines.map((line) => span(line, source.shape));
  const order = range(shape.length).sort((a, b) => spans[a][0] - spans[b][0]);
  if (order.some((axis, i) => i > 0 && spans[axis][0] <= spans[order[i - 1]][1])) return undefined;

  const merged: { length: number; line: Int32Array }[] = [];
  for (let axis = 0; axis < source.shape.length; ) {
    const owner = spans.findIndex(([first]) => first === axis);
    const end = owner < 0 ? axis + 1 : spans[owner][1] + 1;
    merged.push({ length: sizeOf(source.shape.slice(axis, end)), line: lines[owner] ?? offsets.subarray(0, 1) });
    axis = end;
  }
  const lengths = merged.map(({ length }) => length);
  const steps = stridesOf(lengths);
  let taken = graph.reshape(source, lengths);
  // What shrinks the most goes first.
  const growth = (axis: number): number => merged[axis].line.length / lengths[axis];
  for (const axis of range(merged.length).sort((a, b) => growth(a) - growth(b))) {
    const indices = merged[axis].line.map((offset) => Math.floor(offset / steps[axis]) % lengths[axis]);
    taken = take(taken, axis, indices);
  }
  const inSourceOrder = order.map((axis) => shape[axis]);
  const back = range(shape.length).map((axis) => order.indexOf(axis));
  return graph.transpose(graph.reshape(taken, inSourceOrder), back);
}

/** The elements of `source` at these row-major offsets, which differ along every axis of `shape` longer than 1. */
export function extract(source: Node, offsets: Int32Array, shape: Shape): Node {
  if (offsets.length === sizeOf(source.shape) && offsets.every((offset, i) => offset === i)) {
    return graph.reshape(source, shape);
  }
  return graph.reshape(byAxes(source, offsets, graph.withoutOnes(shape)) ?? take(flatten(source), 0, offsets), shape);
}

/** The arrays of these shapes that lie end to end at the start of a vector. */
export function piecesOf(vector: Node, shapes: readonly Shape[]): Node[] {
  let end = 0;
  return shapes.map((shape) => {
    end += sizeOf(shape);
    return graph.reshape(graph.sliceAxis(vector, 0, end - sizeOf(shape), sizeOf(shape)), shape);
  });
}
