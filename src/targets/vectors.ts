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
