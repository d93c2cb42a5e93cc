/** The copies of a walk on a device: one dispatch a scan, in rounds, and saved at any moment. */

import type { BoundKernel, Device, DeviceBuffer, Dispatch } from '../../compiler/backends/device.js';
import { range } from '../../compiler/graph/shape.js';
import type { DrawBlock } from '../../diagnostics/draws.js';
import { totalOf } from '../../diagnostics/jackknife.js';
import { endToEnd } from '../../numbers.js';
import type { RoundState } from '../../tempering/rounds.js';
import { batchesFor, Rounds } from '../../tempering/rounds.js';
import type { Saved } from '../../tempering/saved.js';
import { reverseAxes } from '../compiled/records.js';
import { jitterOf, scanKeys } from '../compiled/scan-numbers.js';
import { filledSlots, slotsFor } from '../compiled/slots.js';
import { countOn } from '../tally.js';
import { type Walk, walkKernel } from './walk.js';

interface WalkersState<Design> extends RoundState {
  /** Plain data, from which the walk is made. */
  design: Design;
  /** Every copy's state at each observation of this round. */
  observed: Float64Array[];
}

export type SavedWalkers<Design> = Saved<WalkersState<Design>>;

/** Copies that have not moved yet. `states` holds a record for each. */
export const newWalkers = <Design>(
  design: Design,
  states: readonly Float64Array[],
  scan = 0,
): SavedWalkers<Design> => ({
  firstCopy: 0,
  copies: states.length,
  shared: { design, scan, roundScans: 0, batches: batchesFor(states.length), observed: [] },
  perCopy: { states: endToEnd(states) },
});

const PER_COPY = ['states', 'counters', 'faults'] as const;

const recordsIn = (all: Float64Array, size: number): Float64Array[] =>
  range(all.length / size).map((i) => all.subarray(i * size, (i + 1) * size));

export class Walkers<Design = unknown> extends Rounds {
  walk: Walk;
  readonly copies: number;
  readonly state: WalkersState<Design>;
  private readonly firstCopy: number;
  private readonly slots: number;
  private readonly keyOf: (scan: number) => number[];
  private readonly buffers: Record<string, DeviceBuffer> = {};
  private totals: Float64Array;
  private kernel?: BoundKernel;

  constructor(
    readonly device: Device,
    readonly walkOf: (design: Design) => Walk,
    seed: number,
    { copies, firstCopy, shared, perCopy }: SavedWalkers<Design>,
  ) {
    super();
    const walk = walkOf(shared.design);
    this.walk = walk;
    [this.copies, this.firstCopy, this.state] = [copies, firstCopy, structuredClone(shared)];
    this.keyOf = scanKeys(seed, 'walk');
    this.slots = slotsFor(copies * walk.columns);
    this.totals = (perCopy.totals as Float64Array | undefined)?.slice() ?? this.noTotals();
    const sizes = { states: walk.state.size, counters: walk.counters.size, faults: walk.dim + 1 };
    for (const name of PER_COPY) {
      this.buffers[name] = device.buffer(copies * sizes[name]);
      if (perCopy[name]) this.buffers[name].write(reverseAxes(perCopy[name] as Float64Array, copies, 1));
    }
    this.buffers.draws = device.buffer(this.slots * copies * walk.columns);
    this.use(walk);
  }

  get design(): Design {
    return this.state.design;
  }

  /** Ends a round, and begins one with another design, which must have the same state and counters. */
  redesign(design: Design): void {
    this.state.design = design;
    this.use(this.walkOf(design));
    this.beginRound();
  }

  /** A walk needs new code only if an input has changed its length. */
  private use(walk: Walk): void {
    this.walk = walk;
    for (const [name, values] of Object.entries(walk.inputs)) {
      if (this.buffers[name]?.length !== values.length) {
        this.buffers[name]?.dispose();
        this.buffers[name] = this.device.buffer(values.length);
        this.kernel = undefined;
      }
      this.buffers[name].write(values);
    }
  }

  async compile(): Promise<BoundKernel> {
    this.kernel ??= (await this.device.compile(walkKernel(this.walk))).bind(this.buffers);
    return this.kernel;
  }

  private noTotals(): Float64Array {
    return new Float64Array(this.copies * this.state.batches * this.walk.counters.size);
  }

  private async read(name: (typeof PER_COPY)[number]): Promise<Float64Array> {
    const planar = await this.buffers[name].read();
    return reverseAxes(planar, planar.length / this.copies, 1);
  }

  private clear(name: (typeof PER_COPY)[number]): void {
    this.buffers[name].write(new Float64Array(this.buffers[name].length));
  }

  beginRound(): void {
    Object.assign(this.state, { roundScans: 0, batches: batchesFor(this.copies), observed: [] });
    this.totals = this.noTotals();
    this.clear('counters');
    this.clear('faults');
  }

  protected async advance(count: number, thin?: number): Promise<DrawBlock[]> {
    const { state, copies } = this;
    const kernel = await this.compile();
    let draws = 0;
    const dispatches = range(Math.min(count, this.slots)).map((): Dispatch => {
      const [number, step] = [state.scan++, ++state.roundScans];
      const slot = thin && step % thin === 0 ? draws++ : -1;
      const scalars = [...this.keyOf(number), copies, this.firstCopy, jitterOf(number), slot];
      return { kernel, groups: 1, rows: copies, scalars };
    });
    await this.device.run(dispatches, { independentRows: true });
    countOn(this.device, dispatches.length * copies * Math.round(this.walk.evaluations));
    return draws > 0 ? [await filledSlots(this.buffers.draws, { slots: this.slots, copies }, draws)] : [];
  }

  protected async gather(batch: number): Promise<void> {
    await this.addPendingTo(this.totals, batch);
    this.clear('counters');
  }

  protected async observe(): Promise<void> {
    this.state.observed.push(await this.read('states'));
  }

  private async addPendingTo(totals: Float64Array, batch: number): Promise<void> {
    const { size } = this.walk.counters;
    for (const [copy, pending] of recordsIn(await this.read('counters'), size).entries()) {
      const start = (copy * this.state.batches + batch) * size;
      for (let i = 0; i < size; i++) totals[start + i] += pending[i];
    }
  }

  /** The round's counters for each independent unit: a copy, or a batch of its scans. */
  async units(): Promise<Float64Array[]> {
    const totals = this.totals.slice();
    await this.addPendingTo(totals, this.batch);
    return recordsIn(totals, this.walk.counters.size);
  }

  /** The round's counters over all copies, by name. */
  async counted(): Promise<Record<string, Float64Array>> {
    return this.walk.counters.unpackValues(totalOf(await this.units()));
  }

  /** Each copy's present state. */
  async states(): Promise<Float64Array[]> {
    return recordsIn(await this.read('states'), this.walk.state.size);
  }

  /** The states observed this round, copy after copy. */
  observed(): Record<string, Float64Array>[] {
    const { state } = this.walk;
    return range(this.copies).flatMap((copy) =>
      this.state.observed.map((all) => state.unpackValues(all.subarray(copy * state.size, (copy + 1) * state.size))),
    );
  }

  /** The first point this round where the density or its gradient was invalid. */
  async offender(): Promise<Float64Array | undefined> {
    return recordsIn(await this.read('faults'), this.walk.dim + 1)
      .find(([seen]) => seen > 0)
      ?.subarray(1);
  }

  async save(): Promise<SavedWalkers<Design>> {
    const perCopy: Record<string, Float64Array> = { totals: this.totals.slice() };
    for (const name of PER_COPY) perCopy[name] = await this.read(name);
    return { firstCopy: this.firstCopy, copies: this.copies, shared: structuredClone(this.state), perCopy };
  }

  dispose(): void {
    for (const buffer of Object.values(this.buffers)) buffer.dispose();
  }
}
