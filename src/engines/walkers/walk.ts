/** A walk is the scan of a method whose copies are single chains, with a state and counters of its own design. */

import { range } from '../../compiler/graph/shape.js';
import {
  defineKernel,
  type Fields,
  type Item,
  type KernelGraph,
  type RandomStream,
  type Tensor,
  tf,
} from '../../compiler/index.js';
import type { WithInputs } from '../../compiler/inputs.js';
import { byName } from '../../diagnostics/counters.js';
import { type Explored, MOVE_COUNTS, type MoveCounts } from '../../explorers/explorer.js';
import { copyStream, SCAN_SCALARS } from '../compiled/scan-numbers.js';

/** A point, in the target's own coordinates, where the density or its gradient was invalid, if `seen` is 1. */
export type Fault = { readonly seen: Tensor; readonly x: Tensor };

export interface Walked<State extends string, Counter extends string> {
  readonly state: Record<State, Tensor>;
  /** What this scan adds. */
  readonly counters: Record<Counter, Tensor>;
  readonly draw: Tensor;
  readonly fault: Fault;
}

/** Two walks of one run whose inputs have the same lengths must have the same code. */
export interface Walk<State extends string = string, Counter extends string = string> extends WithInputs {
  readonly name: string;
  readonly dim: number;
  readonly state: Fields<State>;
  readonly counters: Fields<Counter>;
  /** Of a draw. */
  readonly columns: number;
  /** About how many times a scan evaluates the target. */
  readonly evaluations: number;
  scan(item: Item, state: Record<State, Tensor>, random: RandomStream, jitter: Tensor): Walked<State, Counter>;
}

/** A scan that is not kept has a negative slot. */
const SCALARS = [...SCAN_SCALARS, 'jitter', 'slot'];

export const walkKernel = (walk: Walk): KernelGraph =>
  defineKernel({ name: walk.name, scalars: SCALARS }, (item) => {
    const { copies, jitter, slot } = item.scalars;
    const read = (buffer: string, size: number): Tensor => item.read(buffer, item.row, [size]);
    const before = walk.state.unpack(read('states', walk.state.size));
    const { state, counters, draw, fault } = walk.scan(item, before, copyStream(item), jitter);
    const isFirstFault = fault.seen.greater(
      read('faults', walk.dim + 1)
        .slice(0, 1)
        .sum(),
    );
    item.write('states', item.row, walk.state.pack(state));
    item.write('counters', item.row, read('counters', walk.counters.size).add(walk.counters.pack(counters)));
    item.write('draws', copies.mul(slot.maximum(0)).add(item.row), draw, slot.greaterEqual(0));
    item.write('faults', item.row, tf.concat([fault.seen.reshape([1]), fault.x]), isFirstFault);
  });

export const oneHot = (index: Tensor, length: number): Tensor => tf.range(0, length).equal(index).toFloat();

export const noFault = (x: Tensor): Fault => ({ seen: tf.scalar(0), x });

export const firstFault = (earlier: Fault, later: Fault): Fault => ({
  seen: tf.maximum(earlier.seen, later.seen),
  x: tf.where(earlier.seen.greater(0), earlier.x, later.x),
});

export const faultOf = ({ counts }: Explored, x: Tensor): Fault => ({
  seen: counts.invalidProposals.add(counts.invalidGradients).greater(0).toFloat(),
  x,
});

/** An explorer's counts as one row, and back again on the host. */
export const countsRow = (counts: MoveCounts<Tensor>): Tensor => tf.stack(MOVE_COUNTS.map((name) => counts[name]));

export const countsOfRows = (values: Float64Array): MoveCounts<number>[] =>
  range(values.length / MOVE_COUNTS.length).map((row) =>
    byName(MOVE_COUNTS, (name) => values[row * MOVE_COUNTS.length + MOVE_COUNTS.indexOf(name)]),
  );
