/** Sums over graph nodes whose last axis holds a vector. */
import * as graph from '../compiler/graph/index.js';
import type { Shape } from '../compiler/index.js';

type Node = graph.Node;

export const lastAxis = (x: Node): number => x.shape.length - 1;

export const lastOf = (shape: Shape): number => shape[shape.length - 1];

export const sumLast = (x: Node): Node => graph.reshape(graph.reduce('sum', x, [lastAxis(x)]), x.shape.slice(0, -1));

export const sumAll = (x: Node): Node => graph.sumTo(x, []);

export const flatten = (x: Node): Node => graph.reshape(x, [graph.sizeOf(x.shape)]);

export const cumulativeSum = (x: Node): Node => graph.cumulative('add', x, lastAxis(x));

/** For each entry but the last, the sum of those after it. */
export function sumOfLater(x: Node): Node {
  const length = lastOf(x.shape) - 1;
  const backwards = (y: Node, from: number): Node => {
    const window = { starts: y.shape.map(() => 0).with(-1, from), steps: y.shape.map(() => 1).with(-1, -1) };
    return graph.slice(y, window, y.shape.with(-1, length));
  };
  return backwards(cumulativeSum(backwards(x, length)), length - 1);
}

/** `x` with a last axis of length 1, to broadcast against vectors. */
export const perVector = (x: Node): Node => graph.reshape(x, [...x.shape, 1]);

/** The sum over the last `rank` axes. */
export const sumTrailing = (x: Node, rank: number): Node => (rank === 0 ? x : sumTrailing(sumLast(x), rank - 1));

export const sliceLast = (x: Node, start: number, length: number): Node =>
  graph.sliceAxis(x, lastAxis(x), start, length);

/** Each vector with `before` and `after` zeros at its ends. */
export const padded = (x: Node, before: number, after: number): Node =>
  graph.concat([graph.filled(x.shape.with(-1, before), 0), x, graph.filled(x.shape.with(-1, after), 0)], lastAxis(x));

/** For each vector, its entries at `places`, arranged in `shape`. A negative place gives 0. */
export function entriesAt(x: Node, places: readonly number[], shape: Shape = [places.length]): Node {
  const [batch, length] = [x.shape.slice(0, -1), lastOf(x.shape)];
  const table = graph.transposeMatrix(graph.reshape(x, [graph.sizeOf(batch), length]));
  const indices = graph.constantNode(places, [places.length]);
  if (length === 0) return graph.filled([...batch, ...shape], 0);
  const found = graph.select(
    graph.less(indices, 0),
    0,
    graph.transposeMatrix(graph.gather(table, graph.apply('max', indices, 0))),
  );
  return graph.reshape(found, [...batch, ...shape]);
}

/** The entry of each vector at its own position, which counts from 0. */
export function entryOfEach(x: Node, position: Node): Node {
  if (x.shape.length === 1) return graph.gather(x, position);
  return sumLast(graph.select(graph.equal(graph.iota(lastOf(x.shape)), perVector(position)), x, 0));
}

export const logSumExpLast = (x: Node): Node => graph.reshape(graph.logSumExp(x, [lastAxis(x)]), x.shape.slice(0, -1));

export const logSoftmax = (x: Node): Node => graph.sub(x, graph.logSumExp(x, [lastAxis(x)]));

export const softmax = (x: Node): Node => graph.apply('exp', logSoftmax(x));

/** Whether `x` was made by `softmax`, so that its vectors are sure to sum to 1. */
export function isSoftmax(x: Node): boolean {
  if (x.op === 'reshape') return lastOf(x.shape) === lastOf(x.inputs[0].shape) && isSoftmax(x.inputs[0]);
  const [logs] = graph.operandsOf(graph.operandsOf(x, 'exp')?.[0] ?? x, 'sub') ?? [];
  return logs !== undefined && graph.sameShape(logs.shape, x.shape) && softmax(logs) === x;
}
