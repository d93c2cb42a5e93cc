/**
 * The graph: immutable nodes with static shapes. Equal nodes are one object, so repeated work is shared as it is built.
 * Nodes are made by the constructors beside this file, which simplify as they go.
 */
import type { ElementwiseOp } from './scalar-ops.js';
import type { Shape } from './shape.js';

/** Along each axis, the elements start, start + step, ... A step may be negative. */
export interface Window {
  readonly starts: readonly number[];
  readonly steps: readonly number[];
}

/** `peak` is a maximum that may overlook NaN and has no derivative: the shift that makes log-sum-exp stable. */
export type Reducer = 'sum' | 'max' | 'peak';

/** One step of a loop. It reads its own placeholders and, directly, any node outside the loop. */
export interface LoopBody {
  /** Counts 0, 1, ..., or down to 0 in a reversed loop. */
  readonly index: Node;
  readonly carries: readonly Node[];
  /** One for each sequence: its entry at `index`. */
  readonly slices: readonly Node[];
  readonly next: readonly Node[];
  readonly emitted: readonly Node[];
  /** Set if each carry is only a running total, from its reducer's identity on, so that the steps may be shared out. */
  readonly reducers?: readonly Reducer[];
}

/** A carry after the last step; a carry before each step, stacked; or an emitted value of each step, stacked. */
export type LoopPart = 'final' | 'history' | 'emitted';

/** How a kernel sees a flat buffer as records: one after another, or element by element with records adjacent. */
export type Layout = 'packed' | 'planar';

export type Operation =
  | { op: 'constant'; values: Float64Array }
  /** A value given from outside: a function's argument, a loop's carry, a kernel's row. */
  | { op: 'placeholder'; name: string }
  /** inputs: [record]. One record of a kernel's buffer. */
  | { op: 'read'; buffer: string; layout: Layout }
  /** Each input is a scalar or has the result's rank, and broadcasts to the result. */
  | { op: 'elementwise'; fn: ElementwiseOp }
  | { op: 'reshape' }
  /** The input is a scalar or has the result's rank. */
  | { op: 'broadcast' }
  | { op: 'transpose'; order: readonly number[] }
  | ({ op: 'slice' } & Window)
  /** The adjoint of `slice`: the input placed in a window of zeros. */
  | ({ op: 'embed' } & Window)
  | { op: 'concat'; axis: number }
  /** The reduced axes stay, with length 1. */
  | { op: 'reduce'; reducer: Reducer; axes: readonly number[] }
  /** [batch, i, k] × [batch, k, j]. */
  | { op: 'matmul' }
  /**
   * inputs: [table [n, ...rest], indices [m]], giving [m, ...rest]. Indices are clamped to the table. `consecutive`
   * promises that they rise by one and need no clamping, so that a backend may read the first alone.
   */
  | { op: 'gather'; consecutive?: true }
  /** The adjoint of `gather`. inputs: [updates [m, ...rest], indices [m]], giving [n, ...rest]. */
  | { op: 'scatterAdd' }
  /** The lower factor of an [n, n] matrix, of which only the lower triangle is read. NaN unless positive definite. */
  | { op: 'cholesky' }
  /** inputs: [triangle [n, n], right [n, m]]. */
  | { op: 'solveTriangular'; lower: boolean }
  /**
   * inputs: [count, ...initial carries, ...sequences, ...the outside nodes that the body reads]. Read it through
   * `loopResult`. The count is a literal unless the loop only has carries; then it may differ from row to row.
   */
  | { op: 'loop'; body: LoopBody; reversed: boolean }
  /** inputs: [loop]. */
  | { op: 'loopResult'; part: LoopPart; position: number };

/** Integers and truth values are held as reals. `bits` is an unsigned 32-bit word, used only for random numbers. */
export type ElementType = 'real' | 'bits';

const CONSUMERS = Symbol('consumers');

export type Node = Readonly<Operation> & {
  /** Increases with creation, so a node's id exceeds those of its inputs. */
  readonly id: number;
  readonly inputs: readonly Node[];
  readonly shape: Shape;
  readonly type: ElementType;
  /** Each node is remembered by its newest input, so what is remembered is collected along with the graph. */
  [CONSUMERS]?: Node | Map<string, Node>;
};

export type NodeOf<Op extends Operation['op']> = Extract<Node, { op: Op }>;

let created = 0;

const NODES_BETWEEN_REPORTS = 2 ** 12;
const watchers = new Set<() => void>();

/** Tells `onGrowth` now and then how many nodes have been made while `work` runs. It may throw, to end the work. */
export async function watchingGrowth<T>(work: () => Promise<T>, onGrowth: (nodes: number) => void): Promise<T> {
  const start = created;
  const watcher = () => created - start >= NODES_BETWEEN_REPORTS && onGrowth(created - start);
  watchers.add(watcher);
  try {
    return await work();
  } finally {
    watchers.delete(watcher);
  }
}

/** A node that equals no other. */
export function freshNode(operation: Operation, inputs: readonly Node[], shape: Shape, type: ElementType): Node {
  if (created % NODES_BETWEEN_REPORTS === 0) for (const watcher of watchers) watcher();
  // The common fields come first, which lets the engine lay all nodes out alike. A spread is ten times slower.
  return Object.assign(
    { op: operation.op, id: created++, inputs, shape: [...shape], type, [CONSUMERS]: undefined },
    operation,
  );
}

export const placeholder = (name: string, shape: Shape, type: ElementType = 'real'): Node =>
  freshNode({ op: 'placeholder', name }, [], shape, type);

const idsOnly = (_: string, value: unknown): unknown => (value as Node | undefined)?.id ?? value;

function keyOf(operation: Operation, inputs: readonly Node[], shape: Shape): string {
  const { op } = operation;
  let key = op === 'elementwise' ? operation.fn : JSON.stringify(operation, op === 'loop' ? idsOnly : undefined);
  for (const { id } of inputs) key += ` ${id}`;
  for (const length of shape) key += `,${length}`;
  return key;
}

/** The one node with this operation and these inputs. */
export function internedNode(operation: Operation, inputs: readonly Node[], shape: Shape, type: ElementType): Node {
  const newest = inputs.reduce((a, b) => (b.id > a.id ? b : a));
  const known = newest[CONSUMERS];
  // Most nodes have one consumer, an elementwise one, and need neither a table nor a key.
  if (!known && operation.op === 'elementwise') {
    newest[CONSUMERS] = freshNode(operation, inputs, shape, type);
    return newest[CONSUMERS];
  }
  const table = known instanceof Map ? known : new Map(known && [[keyOf(known, known.inputs, known.shape), known]]);
  newest[CONSUMERS] = table;
  const key = keyOf(operation, inputs, shape);
  const node = table.get(key) ?? freshNode(operation, inputs, shape, type);
  table.set(key, node);
  return node;
}

/** Every node that the roots need, inputs first. It does not enter loop bodies, or visit nodes in `outside`. */
export function topologicalOrder(roots: readonly Node[], outside?: { has(node: Node): boolean }): Node[] {
  const seen = new Set<Node>();
  const pending = [...roots];
  for (let node = pending.pop(); node; node = pending.pop()) {
    if (seen.has(node) || outside?.has(node)) continue;
    seen.add(node);
    for (const input of node.inputs) pending.push(input);
  }
  return [...seen].sort((a, b) => a.id - b.id);
}

/** The part of the roots' topological order that is recent enough to depend on a source. */
export function nodesSince(roots: readonly Node[], sources: readonly Node[]): Node[] {
  const oldest = sources.reduce((id, source) => Math.min(id, source.id), Infinity);
  return topologicalOrder(roots, { has: (node) => node.id < oldest });
}

/** The members of `order`, a topological order, that are sources or are computed from one. */
export function dependents(order: readonly Node[], sources: Iterable<Node>): Set<Node> {
  const found = new Set(sources);
  for (const node of order) if (node.inputs.some((input) => found.has(input))) found.add(node);
  return found;
}
