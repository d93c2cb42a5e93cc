/** Nests of loops, and their blocking: a block of neighbouring points shares one pass through the inner loops. */

import { sum } from '../../numbers.js';
import type { Reducer } from '../graph/node.js';
import { range, type Shape, sizeOf } from '../graph/shape.js';
import type { Builder } from './builder.js';
import { elementwise } from './elementary.js';
import { affine, fixed, type Point, shifted } from './indices.js';
import type { Index, Value } from './program.js';

/** The points of a block with the given corner and shape, in row-major order. */
export const pointsOf = (corner: Point, block: Shape): Point[] =>
  block.reduce<Point[]>(
    (points, length, axis) => points.flatMap((at) => range(length).map((i) => [...at, shifted(corner[axis], i)])),
    [[]],
  );

const INDEPENDENT = { independent: true };

/**
 * Visits `shape` in blocks, which must not depend on each other but through accumulators. What is left over along an axis
 * makes a smaller block, with code of its own.
 */
export function eachBlock(on: Builder, shape: Shape, block: Shape, visit: (points: Point[]) => void): void {
  const descend = (corner: Point, lengths: Shape): void => {
    const axis = corner.length;
    if (axis === shape.length) {
      visit(pointsOf(corner, lengths));
      return;
    }
    const left = shape[axis] % block[axis];
    on.loop(
      (shape[axis] - left) / block[axis],
      (i) => descend([...corner, affine(0, [i], [block[axis]])], [...lengths, block[axis]]),
      INDEPENDENT,
    );
    if (left > 0) descend([...corner, fixed(shape[axis] - left)], [...lengths, left]);
  };
  descend([], []);
}

/** A block of `length` points along the last axis. */
export const rowBlock = (shape: Shape, length: number): Shape =>
  shape.map((_, axis) => (axis === shape.length - 1 ? length : 1));

export const eachPoint = (on: Builder, shape: Shape, visit: (at: Point) => void): void =>
  eachBlock(on, shape, rowBlock(shape, 1), ([at]) => visit(at));

/** Visits 0, ..., count − 1, `length` at a time and then singly, for a count that is not known yet. */
export function eachRun(on: Builder, count: Index, length: number, visit: (indices: Index[]) => void): void {
  const runs = on.quotient(count, length);
  on.loop(runs, (run) => visit(range(length).map((i) => affine(i, [run], [length]))), INDEPENDENT);
  on.loop(affine(count, [runs], [-length]), (i) => visit([affine(i, [runs], [length])]), INDEPENDENT);
}

/** Independent multiply-adds that it takes to hide their latency. */
const LATENCY = 8;

/** The block, over the last two axes longer than 1 and of at most `limit` points, that should take the least time. */
export function chooseBlock(shape: Shape, limit: number): Shape {
  const [across, down] = range(shape.length)
    .filter((axis) => shape[axis] > 1)
    .reverse();
  const [rows, columns] = [shape[down] ?? 1, shape[across] ?? 1];
  const cuts = (length: number, size: number): [number, number][] => [
    [Math.floor(length / size), size],
    ...(length % size > 0 ? [[1, length % size] as [number, number]] : []),
  ];
  let best = { time: Infinity, height: 1, width: 1 };
  for (let height = 1; height <= Math.min(rows, limit); height++) {
    for (let width = 1; width <= Math.min(columns, limit / height); width++) {
      const kinds = cuts(rows, height).flatMap(([m, h]) =>
        cuts(columns, width).map(([n, w]) => m * n * (Math.max(h * w, LATENCY) + (h + w) / 2)),
      );
      // Each further kind of block is more code to compile.
      const time = sum(kinds) * (1 + 0.08 * kinds.length);
      if (time < best.time) best = { time, height, width };
    }
  }
  return shape.map((_, axis) => (axis === down ? best.height : axis === across ? best.width : 1));
}

export interface Fold {
  readonly reducer: Reducer;
  readonly identity: number;
  combine(on: Builder, total: Value, term: Value): Value;
}

export const SUM: Fold = {
  reducer: 'sum',
  identity: 0,
  combine: (on, total, term) => on.instruction('add', [total, term]),
};

export const FOLDS: Record<Reducer, Fold> = {
  sum: SUM,
  max: { reducer: 'max', identity: -Infinity, combine: (on, total, term) => elementwise(on, 'max', [total, term]) },
  peak: { reducer: 'peak', identity: -Infinity, combine: (on, total, term) => on.instruction('max', [term, total]) },
};

/** A running total, held in several parts so that consecutive terms need not wait for each other. */
export class Accumulator {
  private readonly parts: Value[];

  constructor(
    private readonly on: Builder,
    private readonly fold: Fold,
    parts = 1,
  ) {
    this.parts = range(parts).map(() => on.variable(on.literal(fold.identity), fold.reducer));
  }

  include(term: Value, part = 0): void {
    const variable = this.parts[part % this.parts.length];
    this.on.effect({ kind: 'set', variable, value: this.fold.combine(this.on, this.on.get(variable), term) });
  }

  total(): Value {
    const totals = this.parts.map((part) => this.on.get(part));
    while (totals.length > 1) totals.push(this.fold.combine(this.on, ...(totals.splice(0, 2) as [Value, Value])));
    return totals[0];
  }
}

/** For each point of `shape`, a fold of terms over the points of `depth`. */
export interface Contraction {
  readonly shape: Shape;
  readonly depth: Shape;
  readonly fold: Fold;
  /** Roughly the instructions in one term. */
  readonly weight: number;
  term(at: Point, inner: Point): Value;
  put(at: Point, total: Value): void;
}

/** The instructions that unrolling may put in one loop. */
const UNROLLED_WEIGHT = 96;

/** How many copies of a body of this weight may share a loop, with a running total each. */
export const copiesOf = (on: Builder, weight: number): number =>
  Math.max(1, Math.floor(Math.min(1.5 * on.machine.accumulators, UNROLLED_WEIGHT / weight)));

/** The steps of the last axis to take at once, up to `most`: a divisor of its length if one is near. */
export function unrolling(shape: Shape, most: number): number {
  const length = shape.at(-1) ?? 1;
  const steps = range(Math.max(1, Math.min(Math.floor(most), length))).map((i) => i + 1);
  return steps.findLast((n) => length % n === 0 && 2 * n > steps.length) ?? steps.length;
}

/** Register blocking: the totals of a block stay in registers, and its terms share the operands they have in common. */
export function contract(on: Builder, { shape, depth, fold, weight, term, put }: Contraction): void {
  const copies = copiesOf(on, weight);
  eachBlock(on, shape, sizeOf(depth) > 2 ? chooseBlock(shape, copies) : rowBlock(shape, 1), (points) => {
    const steps = unrolling(depth, Math.min(copies, LATENCY) / points.length);
    const totals = points.map(() => new Accumulator(on, fold, sizeOf(depth) > 2 * steps ? steps : 1));
    eachBlock(on, depth, rowBlock(depth, steps), (inners) => {
      for (const [part, inner] of inners.entries()) {
        for (const [i, at] of points.entries()) totals[i].include(term(at, inner), part);
      }
    });
    for (const [i, at] of points.entries()) put(at, totals[i].total());
  });
}
