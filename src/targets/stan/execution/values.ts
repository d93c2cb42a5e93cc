/** The values of a running program. Any number in them may be a reference, while a tape records. */
import { type Shape, sameShape, sizeOf } from '../../../compiler/graph/index.js';
import { InputError } from '../../../errors.js';
import { showShape } from '../../values.js';
import { hasReference, isReference } from '../batching/references.js';

/** An array, vector or matrix, or an array of those, in row-major order. */
export interface Container {
  readonly shape: Shape;
  readonly data: Float64Array;
}

export type Numbers = number | Container;

/** A list is a tuple. */
export type Value = Numbers | Value[];

/** The program needs a number that depends on the parameters, as a loop's length does. */
export class UntraceableError extends InputError {}

export const shapeOf = (x: Numbers): Shape => (typeof x === 'number' ? [] : x.shape);

export const elementsOf = (x: Numbers): Float64Array => (typeof x === 'number' ? Float64Array.of(x) : x.data);

export const shaped = (shape: Shape, data: Float64Array): Numbers => (shape.length === 0 ? data[0] : { shape, data });

export const listOf = (data: Float64Array): Container => ({ shape: [data.length], data });

export function filled(shape: Shape, value: number): Container {
  if (shape.some((length) => !(length >= 0))) throw new InputError(`A size cannot be negative: ${showShape(shape)}.`);
  return { shape, data: new Float64Array(sizeOf(shape)).fill(value) };
}

export const isKnown = (x: Numbers): boolean => !(typeof x === 'number' ? isReference(x) : hasReference(x.data));

/** `what` opens a sentence. */
export function known<T extends Numbers>(x: T, what: string): T {
  if (isKnown(x)) return x;
  throw new UntraceableError(`${what} depends on the parameters, which gept supports only in generated quantities.`);
}

export function copyOf(x: Value): Value {
  if (typeof x === 'number') return x;
  return Array.isArray(x) ? x.map(copyOf) : { shape: x.shape, data: x.data.slice() };
}

export function checkSameShape(a: Shape, b: Shape): void {
  if (sameShape(a, b) || sizeOf(a) + sizeOf(b) === 0) return;
  throw new InputError(`The sizes ${showShape(a)} and ${showShape(b)} do not match.`);
}

export function joined(parts: readonly Numbers[]): Float64Array {
  const data = new Float64Array(parts.reduce<number>((size, part) => size + sizeOf(shapeOf(part)), 0));
  let end = 0;
  for (const part of parts) {
    if (typeof part === 'number') data[end] = part;
    else data.set(part.data, end);
    end += sizeOf(shapeOf(part));
  }
  return data;
}

export function stacked(parts: readonly Numbers[]): Container {
  for (const part of parts) checkSameShape(shapeOf(parts[0]), shapeOf(part));
  return { shape: [parts.length, ...shapeOf(parts[0] ?? 0)], data: joined(parts) };
}

/** Entry `i`, from 0, along the first axis. It shares its elements with `x`. */
export function entryOf({ shape, data }: Container, i: number): Numbers {
  if (shape.length === 1) return data[i];
  const size = data.length / shape[0];
  return { shape: shape.slice(1), data: data.subarray(i * size, (i + 1) * size) };
}

/** `element` is given the row and column, from 0. */
export function matrixOf(rows: number, columns: number, element: (i: number, j: number) => number): Container {
  const matrix = filled([rows, columns], 0);
  for (let i = 0; i < rows; i++) for (let j = 0; j < columns; j++) matrix.data[i * columns + j] = element(i, j);
  return matrix;
}

export function transposed(x: Container): Container {
  const [rows, columns] = x.shape;
  return x.shape.length < 2 ? x : matrixOf(columns, rows, (i, j) => x.data[j * columns + i]);
}
