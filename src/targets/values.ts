/** Turns the numbers, arrays and tensors that a user hands over into graph nodes, refusing what is not numeric data. */

import * as graph from '../compiler/graph/index.js';
import { isTensor, nodeOf, type Shape, type Tensor } from '../compiler/index.js';
import { InputError } from '../errors.js';

type Node = graph.Node;

/** A number, an array of them to any depth, or a tensor. */
export type Numeric = number | boolean | Tensor | ArrayLike<number> | readonly Numeric[];

/** Data with a gap reached a place that cannot do without it. */
export class MissingDataError extends InputError {}

export const isList = (value: unknown): value is ArrayLike<unknown> =>
  Array.isArray(value) || ArrayBuffer.isView(value);

export const showShape = (shape: Shape): string => `[${shape.join(', ')}]`;

/** What a value is, in a few words for a message. */
export function showValue(value: unknown): string {
  if (isTensor(value)) return `a tensor of shape ${showShape(value.shape)}`;
  if (isList(value)) return `an array of length ${value.length}`;
  if (value instanceof Promise) return 'a promise';
  if (typeof value === 'string') return `the text ${JSON.stringify(value.slice(0, 40))}`;
  if (typeof value === 'function') return 'a function';
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

/** Stan's subscript for an element in row-major order: `[2,1]`, or nothing for a scalar. */
export function subscript(shape: Shape, offset: number): string {
  const indices = graph.stridesOf(shape).map((stride, axis) => (Math.floor(offset / stride) % shape[axis]) + 1);
  return shape.length === 0 ? '' : `[${indices.join(',')}]`;
}

/** ` at element [3]`, or nothing for a scalar. */
export const atElement = (shape: Shape, offset: number): string =>
  shape.length === 0 ? '' : ` at element ${subscript(shape, offset)}`;

function stacked(parts: readonly Node[], what: string): Node {
  if (parts.some(({ shape }) => !graph.sameShape(shape, parts[0].shape))) {
    throw new InputError(`${what} has rows of different lengths; make them all alike.`);
  }
  const shape = [parts.length, ...parts[0].shape];
  const rows = parts.map((part) => graph.reshape(part, [1, ...part.shape]));
  return graph.reshape(graph.concat(rows, 0), shape);
}

const holdsTensor = (value: unknown): boolean => isTensor(value) || (Array.isArray(value) && value.some(holdsTensor));

/** The node for a value, in float64. A missing element (null, undefined or NaN) becomes NaN. */
export function nodeWithGaps(value: unknown, what: string): Node {
  if (isTensor(value)) return nodeOf(value);
  if (holdsTensor(value)) {
    const parts = (value as unknown[]).map((part) => nodeWithGaps(part, what));
    return stacked(parts, what);
  }
  const shape: number[] = [];
  for (let first = value; isList(first); first = first[0]) shape.push(first.length);
  const values: number[] = [];
  const collect = (item: unknown, axis: number): void => {
    if (isList(item) ? item.length !== shape[axis] : axis < shape.length) {
      throw new InputError(`${what} has rows of different lengths; make them all alike.`);
    }
    if (isList(item)) for (let i = 0; i < item.length; i++) collect(item[i], axis + 1);
    else if (typeof item === 'number' || typeof item === 'boolean') values.push(Number(item));
    else if (item == null && axis > 0) values.push(Number.NaN);
    else {
      const place = atElement(shape, values.length);
      throw new InputError(
        `${what} must be a number, an array of numbers or a tensor, but is ${showValue(item)}${place}.`,
      );
    }
  };
  collect(value, 0);
  return graph.constantNode(values, shape);
}

/** The node for a value that must be complete. `what` opens a sentence: "The sd of normal". */
export function toNode(value: unknown, what: string): Node {
  const node = nodeWithGaps(value, what);
  const gap = graph.isConstant(node) ? graph.constantValues(node).findIndex(Number.isNaN) : -1;
  if (gap < 0) return node;
  throw new MissingDataError(
    `${what} is missing or NaN${atElement(node.shape, gap)}; leave out or fill in such values.`,
  );
}

/** The shape that named operands broadcast to. A vector against a column is nearly always a slip, and is refused. */
export function commonShape(owner: string, operands: Readonly<Record<string, Shape>>): Shape {
  const entries = Object.entries(operands);
  for (const [vector, [length, ...rest]] of entries) {
    const column = entries.find(([, shape]) => length > 1 && rest.length === 0 && graph.sameShape(shape, [length, 1]));
    if (column) {
      throw new InputError(
        `In ${owner}, ${vector} has shape [${length}] and ${column[0]} has shape [${length}, 1], which would pair every ` +
          `element with every other; flatten the second, or reshape the first to [1, ${length}] if you mean that.`,
      );
    }
  }
  try {
    return graph.broadcastShapes([[], ...Object.values(operands)]);
  } catch {
    const shapes = entries.filter(([, shape]) => shape.length > 0).map(([name, s]) => `${name} ${showShape(s)}`);
    throw new InputError(`In ${owner}, the shapes do not fit together: ${shapes.join(', ')}.`);
  }
}
