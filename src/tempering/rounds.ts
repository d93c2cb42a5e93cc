/** Scans in rounds. Within a round the kernel is fixed, and what the scans count is gathered for its end. */

import type { DrawBlock } from '../diagnostics/draws.js';

export interface RoundState {
  /** Scans since the start of the run, and since the start of the round. */
  scan: number;
  roundScans: number;
  /** With few copies, each one's scans are dealt into batches, so that there are enough units for a standard error. */
  batches: number;
}

/** Counters move to float64 after this many scans of a round, so that rounding does not depend on how a run is cut. */
const BLOCK = 256;
const FEWEST_UNITS = 8;
const SECONDS_BETWEEN_YIELDS = 0.2;

export const batchesFor = (copies: number): number => Math.ceil(FEWEST_UNITS / copies);

export abstract class Rounds {
  abstract readonly state: RoundState;
  private scansBetweenYields = 1;

  /** Runs at least one of the next `count` scans, and moves `state` on. */
  protected abstract advance(count: number, thin?: number): Promise<DrawBlock[]>;
  /** Adds what the chains have counted to the totals of this batch, and clears their counters. */
  protected abstract gather(batch: number): Promise<void>;
  /** Notes the present states, for whatever is fitted to them. */
  protected abstract observe(): Promise<void>;

  get scans(): number {
    return this.state.roundScans;
  }

  protected get batch(): number {
    return Math.floor(this.scans / BLOCK) % this.state.batches;
  }

  /** Runs scans of this round. With `thin`, they are kept scans, and every `thin`-th gives a draw. */
  async run(count: number, thin?: number): Promise<DrawBlock[]> {
    const blocks: DrawBlock[] = [];
    for (const end = this.scans + count; this.scans < end; ) {
      const { batch } = this;
      blocks.push(...(await this.advance(Math.min(end - this.scans, BLOCK - (this.scans % BLOCK)), thin)));
      if (this.scans % BLOCK === 0) await this.gather(batch);
    }
    return blocks;
  }

  /**
   * Runs what is left of a round of `scans`, observing the states up to `observations` times at even steps. It yields
   * the share done, several times a second, and can be saved at any yield.
   */
  async *round(scans: number, observations = 0): AsyncGenerator<number, void> {
    const stride = observations > 0 ? Math.ceil(scans / observations) : Number.POSITIVE_INFINITY;
    while (this.scans < scans) {
      const began = performance.now();
      const first = this.scans;
      const end = Math.min(scans, first + this.scansBetweenYields);
      while (this.scans < end) {
        await this.run(Math.min(end - this.scans, stride - (this.scans % stride)));
        if (this.scans % stride === 0) await this.observe();
      }
      const affordable = ((end - first) * SECONDS_BETWEEN_YIELDS * 1000) / (performance.now() - began);
      this.scansBetweenYields = Math.ceil(Math.min(affordable, 8 * this.scansBetweenYields));
      yield end / scans;
    }
  }
}
