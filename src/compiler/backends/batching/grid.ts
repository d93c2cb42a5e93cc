/** Values over a grid of groups × rows. One that is the same for all groups or rows is stored and computed once. */
import { range, type Shape, sameShape } from '../../graph/index.js';
import type { ArrayFunction, ArrayLibrary, Shaped } from './arrays.js';

/** The lengths of the axes of groups and of rows: each is the grid's, or 1. */
export type Lead = readonly [groups: number, rows: number];

export const SHARED: Lead = [1, 1];

/** `array` holds [...lead, ...shape] in row-major order. Its own shape may differ, since reshapes are put off. */
export interface Batched<A> {
  readonly array: A;
  readonly lead: Lead;
  readonly shape: Shape;
}

export function jointLead(values: readonly { readonly lead: Lead }[]): Lead {
  const along = (axis: 0 | 1): number => values.find(({ lead }) => lead[axis] !== 1)?.lead[axis] ?? 1;
  return [along(0), along(1)];
}

const fullShape = ({ lead, shape }: Batched<unknown>): Shape => [...lead, ...shape];

/** Operations on batched values that skip the library wherever nothing would change. */
export class Grid<A extends Shaped> {
  constructor(readonly library: ArrayLibrary<A>) {}

  /** The array of `x` as numbers, in a shape of the same size. */
  view(x: Batched<A>, shape: Shape = fullShape(x)): A {
    return this.reshaped(x.array.dtype === 'bool' ? this.library.elementwise('toReal', [x.array]) : x.array, shape);
  }

  /** `x` repeated along axes of length 1, the grid's included. */
  spread(x: Batched<A>, lead: Lead, shape: Shape = x.shape): Batched<A> {
    const from = [...x.lead, ...(x.shape.length > 0 ? x.shape : shape.map(() => 1))];
    const to = [...lead, ...shape];
    return { array: sameShape(from, to) ? x.array : this.library.broadcast(this.view(x, from), to), lead, shape };
  }

  /** Each operand is a scalar or has the rank of `shape`. A condition of `select` must be of type `bool`. */
  elementwise(fn: ArrayFunction, operands: readonly Batched<A>[], shape: Shape): Batched<A> {
    const lead = jointLead(operands);
    const whole = [...lead, ...shape];
    const arrays = operands.map((x, i) => {
      // Without needless axes of length 1, most operands repeat as a whole, which libraries do fastest.
      const own = [...x.lead, ...(x.shape.length > 0 ? x.shape : shape.map(() => 1))];
      const lengths = own.filter((_, axis) => whole[axis] !== 1);
      const first = lengths.findIndex((length) => length !== 1);
      const compact = first < 0 ? [] : lengths.slice(first);
      return fn === 'select' && i === 0 ? this.reshaped(x.array, compact) : this.view(x, compact);
    });
    return { array: this.library.elementwise(fn, arrays), lead, shape };
  }

  /** Axis i of the result is axis order[i] of `x`, the grid's two included. Only real moves reach the library. */
  permuted(x: Batched<A>, order: readonly number[]): A {
    const whole = fullShape(x);
    const moved = order.filter((axis) => whole[axis] !== 1);
    const kept = moved.toSorted((a, b) => a - b);
    if (sameShape(moved, kept)) return x.array;
    const compact = kept.map((axis) => whole[axis]);
    return this.library.transpose(
      this.view(x, compact),
      moved.map((axis) => kept.indexOf(axis)),
    );
  }

  transpose(x: Batched<A>, order: readonly number[]): Batched<A> {
    const array = this.permuted(x, [...range(2), ...order.map((axis) => axis + 2)]);
    return { array, lead: x.lead, shape: order.map((axis) => x.shape[axis]) };
  }

  slice(x: Batched<A>, axis: number, start: number, length: number): Batched<A> {
    if (length === x.shape[axis]) return x;
    const array = this.library.slice(this.view(x), axis + 2, start, length);
    return { array, lead: x.lead, shape: x.shape.with(axis, length) };
  }

  take(x: Batched<A>, axis: number, positions: readonly number[]): Batched<A> {
    const array = this.library.take(this.view(x), axis + 2, positions);
    return { array, lead: x.lead, shape: x.shape.with(axis, positions.length) };
  }

  concat(all: readonly Batched<A>[], axis: number): Batched<A> {
    const parts = all.filter(({ shape }) => shape[axis] > 0);
    if (parts.length === 1) return parts[0];
    const lead = jointLead(parts);
    const arrays = parts.map((part) => this.view(this.spread(part, lead)));
    const length = parts.reduce((sum, { shape }) => sum + shape[axis], 0);
    return { array: this.library.concat(arrays, axis + 2), lead, shape: parts[0].shape.with(axis, length) };
  }

  private reshaped(array: A, shape: Shape): A {
    return sameShape(array.shape, shape) ? array : this.library.reshape(array, shape);
  }
}
