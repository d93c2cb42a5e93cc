/** The states of all the parts of a run, by id. This tree is the checkpoint. */

import type { Saved } from '../tempering/saved.js';

/**
 * Whatever keeps a state: a search, a fit, a model. The state is plain data: objects, arrays, strings, booleans, null,
 * numbers (not only finite ones) and typed arrays.
 */
export interface Part<State> {
  readonly id: string;
  initial(): State;
}

/** A part whose state is held elsewhere while it runs, as a ladder's is on a device. */
export interface Live {
  save(): Promise<Saved>;
  dispose(): void;
}

/**
 * All that a run needs to go on exactly as it would have. `perCopy` belongs to the chains that make the draws. Once the
 * warm-up is over, copies are independent, so a shard is a slice of each array there, and shards merge by joining those
 * and taking the first shard's `shared`.
 */
export type Snapshot = Saved<Readonly<Record<string, unknown>>>;

const EMPTY: Snapshot = { firstCopy: 0, copies: 0, shared: {}, perCopy: {} };

export class StateTree {
  private shared: Record<string, unknown> = {};

  private readonly open = new Map<string, Live>();

  /** `chainsId` names the live part that makes the draws. Its copies are the run's. */
  constructor(private readonly chainsId: string) {}

  /** The part's state, which the caller may change. */
  of<State>({ id, initial }: Part<State>): State {
    this.shared[id] ??= initial();
    return this.shared[id] as State;
  }

  live<Kind extends Live>(id: string): Kind | undefined {
    return this.open.get(id) as Kind | undefined;
  }

  /** Puts `live` in the place of whatever had this id. Without it, the place is left empty. */
  setLive(id: string, live?: Live): void {
    this.open.get(id)?.dispose();
    delete this.shared[id];
    if (live) this.open.set(id, live);
    else this.open.delete(id);
  }

  /** The state of a live part: as it is now or, until the part is opened, as it was restored. */
  async saved(id: string): Promise<Saved | undefined> {
    return (await this.open.get(id)?.save()) ?? (this.shared[id] as Saved | undefined);
  }

  async snapshot(): Promise<Snapshot> {
    const shared = structuredClone(this.shared);
    for (const [id, live] of this.open) shared[id] = await live.save();
    const chains = shared[this.chainsId] as Saved | undefined;
    if (!chains) return { ...EMPTY, shared };
    return { ...chains, shared: { ...shared, [this.chainsId]: chains.shared } };
  }

  /** Live parts are closed. Their owners open them again, from `saved`. */
  restore(snapshot: Snapshot): void {
    for (const id of [...this.open.keys()]) this.setLive(id);
    const shared: Record<string, unknown> = structuredClone(snapshot.shared);
    if (this.chainsId in shared) shared[this.chainsId] = { ...snapshot, shared: shared[this.chainsId] };
    this.shared = shared;
  }
}
