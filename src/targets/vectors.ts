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
