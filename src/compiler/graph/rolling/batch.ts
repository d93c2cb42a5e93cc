/**
 * Turns a list of nodes, one for each row of the data, into one node with a leading axis of rows. It goes down through
 * all of them in step: where they differ in a number it makes a column, and where they differ in an index, a lookup.
 */
import { constantNode, constantValues, isConstant, operationNode } from '../constants.js';
import { apply, select } from '../elementwise.js';
import { broadcast, concat, embed, gather, reshape, slice, sliceAxis, transpose } from '../movement.js';
import type { Node, NodeOf } from '../node.js';
import { matmul, reduce } from '../reduction.js';
import { range, type Shape, sameShape, sizeOf, stridesOf, withRank } from '../shape.js';
import { groupsOf, kindOf, madeAlike, TooIrregular } from './alike.js';

type Rows = readonly Node[];

/** How many times over the rows' nodes may be computed. In a recurrence, each row would need all before it again. */
const MAX_REPEATS = 8;
const TRIAL_ROWS = 100;
const MAX_DEPTH = 600;
/** Rows of few values, each repeated, are computed once each and looked up. The gradient of a longer table costs more. */
const LOOKUP = { mostValues: 48, leastRepeats: 4 };

const allSame = (rows: Rows): boolean => rows.every((row) => row === rows[0]);
const isReshape = (row: Node): boolean => row.op === 'reshape';

function column(rows: Rows): Node {
  const size = sizeOf(rows[0].shape);
  const values = new Float64Array(rows.length * size);
  for (let i = 0; i < rows.length; i++) values.set(constantValues(rows[i]), i * size);
  return constantNode(values, [rows.length, ...rows[0].shape]);
}

/** The rows one above the other, as they are. */
export const stacked = (rows: Rows): Node =>
  rows.every(isConstant)
    ? column(rows)
    : concat(
        rows.map((row) => reshape(row, [1, ...row.shape])),
        0,
      );

function lookUp(table: Node, places: readonly number[]): Node {
  if (places.every((place, i) => place === places[0] + i)) return sliceAxis(table, 0, places[0], places.length);
  return gather(table, constantNode(places, [places.length]));
}

/** Windows of one array, which differ only in where they start. */
function windows(rows: readonly NodeOf<'slice'>[]): Node {
  const { inputs, shape, steps } = rows[0];
  const [table] = inputs;
  const whole = [rows.length, ...shape];
  if (sameShape(shape, table.shape.with(0, 1)) && steps.every((step) => step === 1)) {
    return reshape(
      lookUp(
        table,
        rows.map(({ starts }) => starts[0]),
      ),
      whole,
    );
  }
  const strides = stridesOf(table.shape);
  const offsets = shape.reduce(
    (found, length, axis) =>
      found.flatMap((offset) => range(length).map((i) => offset + i * steps[axis] * strides[axis])),
    [0],
  );
  const firsts = rows.map(({ starts }) => starts.reduce((sum, start, axis) => sum + start * strides[axis], 0));
  const places = firsts.flatMap((first) => offsets.map((offset) => first + offset));
  return reshape(lookUp(reshape(table, [sizeOf(table.shape)]), places), whole);
}

/** The operation of `model` for `count` rows at once, or undefined if there is none. `operand(k)` has 1 or `count` rows. */
function forAllRows(model: Node, count: number, operand: (k: number) => Node): Node | undefined {
  const { shape, inputs } = model;
  const full = (k: number): Node => broadcast(operand(k), [count, ...inputs[k].shape]);
  const ranked = (x: Node): Node => reshape(x, [x.shape[0], ...withRank(x.shape.slice(1), shape.length)]);
  const moved = (axes: readonly number[]): number[] => axes.map((axis) => axis + 1);
  const whole: Shape = [count, ...shape];
  switch (model.op) {
    case 'elementwise':
      return apply(model.fn, ...inputs.map((_, k) => ranked(operand(k))));
    case 'reshape':
      return reshape(full(0), whole);
    case 'broadcast':
      return broadcast(ranked(operand(0)), whole);
    case 'transpose':
      return transpose(full(0), [0, ...moved(model.order)]);
    case 'slice':
    case 'embed':
      return (model.op === 'slice' ? slice : embed)(
        full(0),
        { starts: [0, ...model.starts], steps: [1, ...model.steps] },
        whole,
      );
    case 'concat':
      return concat(range(inputs.length).map(full), model.axis + 1);
    case 'reduce':
      return reduce(model.reducer, full(0), moved(model.axes));
    case 'matmul': {
      const [a, b] = [0, 1].map((k) => reshape(full(k), inputs[k].shape.with(0, count * shape[0])));
      return reshape(matmul(a, b), whole);
    }
    case 'gather':
      return operand(0).shape[0] === 1 ? gather(reshape(operand(0), inputs[0].shape), full(1)) : undefined;
    case 'solveTriangular': {
      if (operand(0).shape[0] > 1) return undefined;
      const right = reshape(transpose(full(1), [1, 0, 2]), [shape[0], count * shape[1]]);
      const operands = [reshape(operand(0), inputs[0].shape), right];
      const solved = operationNode({ op: 'solveTriangular', lower: model.lower }, operands, right.shape);
      return transpose(reshape(solved, [shape[0], count, shape[1]]), [1, 0, 2]);
    }
    default:
      return undefined;
  }
}

class Batcher {
  /** By a hash of the rows. */
  private readonly known = new Map<number, { rows: Rows; batch: Node }>();
  private readonly visited = new Set<Node>();
  private visits = 0;
  private made = 0;
  private depth = 0;

  /** `onStack` is told of rows that had to be left as they are. */
  constructor(private readonly onStack: (stack: Node) => void) {}

  /** Whether the result is much smaller than what it replaces. */
  get pays(): boolean {
    return 3 * this.made <= this.visited.size;
  }

  /** Of shape [rows.length, ...shape], or [1, ...shape] if the rows are all one node. */
  batch(rows: Rows): Node {
    if (allSame(rows)) return reshape(rows[0], [1, ...rows[0].shape]);
    if (rows.every(isConstant)) return column(rows);
    const hash = rows.reduce((sum, { id }) => (Math.imul(sum, 1_000_003) + id) | 0, rows.length);
    const known = this.known.get(hash);
    if (known?.rows.length === rows.length && known.rows.every((row, i) => row === rows[i])) return known.batch;
    const distinct = [...new Set(rows)];
    for (const row of distinct) this.visited.add(row);
    this.visits += distinct.length;
    this.made++;
    if (this.visits > MAX_REPEATS * this.visited.size || ++this.depth > MAX_DEPTH) throw new TooIrregular();
    const batch = this.varied(rows, distinct);
    this.depth--;
    this.known.set(hash, { rows, batch });
    return batch;
  }

  private varied(given: Rows, distinct: Rows): Node {
    const sharesInput = (rows: Rows): boolean => rows.every(({ inputs }) => inputs[0] === rows[0].inputs[0]);
    const rows = madeAlike(given);
    const kinds = groupsOf(rows, kindOf);
    const [model] = kinds[0];
    if (kinds.length === 1 && model.op === 'slice' && sharesInput(rows)) return windows(rows as NodeOf<'slice'>[]);
    // A parameter times a datum is cheaper to compute than to look up.
    const isCheap =
      kinds.length === 1 &&
      (isReshape(model) ||
        (model.op === 'elementwise' && sharesInput(rows) && rows.every(({ inputs }) => inputs[1]?.op === 'constant')));
    const isRepetitive = distinct.length <= Math.min(LOOKUP.mostValues, given.length / LOOKUP.leastRepeats);
    if (!isCheap && isRepetitive) return this.lookedUp(given, distinct);
    if (kinds.length > 1) return this.chosen(rows, kinds);
    if (model.op === 'slice') {
      const places = groupsOf(rows, (row) => String((row as NodeOf<'slice'>).starts));
      const tables = groupsOf(rows, (row) => row.inputs[0]);
      if (places.length > 1) return this.chosen(rows, tables.length < places.length ? tables : places);
    }
    const batch = forAllRows(model, rows.length, (k) => this.batch(rows.map(({ inputs }) => inputs[k])));
    if (batch) return batch;
    const stack = stacked(rows);
    this.made += rows.length;
    this.onStack(stack);
    return stack;
  }

  private lookedUp(rows: Rows, distinct: Rows): Node {
    const places = new Map(distinct.map((row, i) => [row, i]));
    // Those nodes are about to be counted again.
    this.visits -= distinct.length;
    const table = broadcast(this.batch(distinct), [distinct.length, ...rows[0].shape]);
    return lookUp(
      table,
      rows.map((row) => places.get(row) as number),
    );
  }

  /** Rows that took different branches. Each branch is computed for all rows, with one of its own in place of the others. */
  private chosen(rows: Rows, branches: readonly Rows[]): Node {
    const maskShape = [rows.length, ...rows[0].shape.map(() => 1)];
    let result: Node | undefined;
    for (const branch of branches) {
      const members = new Set(branch);
      const batch = this.batch(rows.map((row) => (members.has(row) ? row : branch[0])));
      const mask = constantNode(
        rows.map((row) => Number(members.has(row))),
        maskShape,
      );
      result = result ? select(mask, batch, result) : batch;
      this.made++;
    }
    return result as Node;
  }
}

/** The rows, which have one shape, as one node of shape [rows.length, ...shape]. Undefined if they are too unlike. */
export function batched(rows: Rows, onStack: (stack: Node) => void): Node | undefined {
  const batcher = new Batcher(onStack);
  try {
    // A recurrence shows in a few rows as well as in all, and much sooner.
    const middle = rows.length >> 1;
    if (middle > 4 * TRIAL_ROWS) new Batcher(onStack).batch(rows.slice(middle, middle + TRIAL_ROWS));
    const batch = broadcast(batcher.batch(rows), [rows.length, ...rows[0].shape]);
    return batcher.pays ? batch : undefined;
  } catch (error) {
    if (error instanceof TooIrregular) return undefined;
    throw error;
  }
}
