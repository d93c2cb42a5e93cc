/** A kernel as a graph: what one item of a grid of groups × rows reads from buffers and writes to them. */
import type { Layout, Node } from './graph/node.js';

/**
 * Stores `value` as one record of a planar buffer, where element e of record r lies at e·records + r. No two items may
 * write one record, and none may read a record that another writes. An item reads what was there before its writes.
 */
export interface Write {
  readonly buffer: string;
  readonly record: Node;
  readonly value: Node;
  /** A scalar. Nothing is written where it is 0. */
  readonly when: Node;
}

/** Stores the sum of `value` over a group's rows in a packed buffer, from element group·stride + offset on. */
export interface RowSum {
  readonly buffer: string;
  readonly stride: number;
  readonly offset: number;
  readonly value: Node;
}

export interface KernelGraph {
  readonly name: string;
  /** Placeholders for the item's place in the grid. */
  readonly group: Node;
  readonly row: Node;
  /** Placeholders for numbers given with each dispatch: at most `MAX_SCALARS`. */
  readonly scalars: readonly Node[];
  /** The name of every buffer, with the way it is read. A `read` of a record past the end gets the last record. */
  readonly buffers: Readonly<Record<string, Layout>>;
  readonly writes: readonly Write[];
  /** A buffer that receives sums is not otherwise used by the kernel. */
  readonly sums: readonly RowSum[];
  /** Whether a tile of rows keeps to one group, so that its lanes share that group's weights. Sums imply it. */
  readonly grouped: boolean;
}

export const MAX_SCALARS = 8;
