/** Non-reversible parallel tempering in rounds: many scans with a fixed kernel, then tuning. */

import { range } from '../compiler/graph/shape.js';
import { byName, COUNTERS, type Counters, combineCounter, emptyCounters } from '../diagnostics/counters.js';
import type { DrawBlock } from '../diagnostics/draws.js';
import { type LadderStatistics, ladderStatistics } from '../diagnostics/ladder.js';
import type { RoundSummary } from '../diagnostics/results.js';
import { cumulativeSums } from '../numbers.js';
import type { Spacing } from '../paths/path.js';
import { type Ensemble, PATH_STEPS, type Scan } from './ensemble.js';
import { actionsOf, type Exchange, weightedLevels } from './exchange/actions.js';
import type { RoundState } from './rounds.js';
import { batchesFor, Rounds } from './rounds.js';
import type { Saved } from './saved.js';
import { equalisedSchedule, indexWithin, valueAt } from './schedule.js';

export interface LadderState extends RoundState {
  schedule: readonly number[];
  offsets: readonly number[];
  readonly rounds: RoundSummary[];
  /** Who swaps with whom, if it is not even and odd pairs in turn. */
  exchange?: Exchange;
}

export type SavedLadder = Saved<{ readonly ladder: LadderState; readonly ensemble: unknown }>;

const totalKey = (name: string): string => `total.${name}`;

export class Ladder<Kind extends Ensemble = Ensemble> extends Rounds {
  private constructor(
    readonly ensemble: Kind,
    readonly spacing: Spacing,
    readonly state: LadderState,
    private totals: Counters,
  ) {
    super();
  }

  /** `ensemble` already has its levels at `schedule`, with offsets of 0. */
  static async start<Kind extends Ensemble>(ensemble: Kind, spacing: Spacing, schedule: readonly number[]) {
    const state = { scan: 0, roundScans: 0, batches: 1, schedule, offsets: schedule.slice(1).fill(0), rounds: [] };
    const ladder = new Ladder(ensemble, spacing, state, emptyCounters(0));
    await ladder.beginRound();
    return ladder;
  }

  /** `ensemble` has been restored from the same `saved`. */
  static restore<Kind extends Ensemble>(ensemble: Kind, spacing: Spacing, saved: SavedLadder) {
    const totals = byName(COUNTERS, (name) => (saved.perCopy[totalKey(name)] as Float64Array).slice());
    return new Ladder(ensemble, spacing, structuredClone(saved.shared.ladder), totals);
  }

  async save(): Promise<SavedLadder> {
    const saved = await this.ensemble.save();
    const totals = Object.fromEntries(COUNTERS.map((name) => [totalKey(name), this.totals[name].slice()]));
    const shared = { ladder: structuredClone(this.state), ensemble: saved.shared };
    return { ...saved, shared, perCopy: { ...saved.perCopy, ...totals } };
  }

  dispose(): void {
    this.ensemble.dispose();
  }

  async compile(): Promise<void> {
    await this.ensemble.compile?.();
  }

  get copies(): number {
    return this.ensemble.copies;
  }

  get chains(): number {
    return this.state.schedule.length;
  }

  /** Forgets what has been counted and observed. */
  async beginRound(): Promise<void> {
    const { copies } = this.ensemble;
    this.state.roundScans = 0;
    this.state.batches = batchesFor(copies);
    this.totals = emptyCounters(copies * this.state.batches * this.chains);
    await this.ensemble.clearCounters();
    this.ensemble.beginRound();
  }

  /** The next scans, for a caller that runs them among work of its own. Its rounds should be short. */
  claimScans(count: number, thin?: number): Scan[] {
    const { exchange = { rule: 'even-odd' } } = this.state;
    const weighted = weightedLevels(exchange, this.chains);
    return range(count).map(() => {
      const step = this.state.roundScans++;
      const number = this.state.scan++;
      const actions = actionsOf(exchange, this.chains, number);
      if (thin === undefined) return { number, actions, keep: false };
      const pathStep = step < PATH_STEPS ? step : undefined;
      return { number, actions, keep: (step + 1) % thin === 0, weightedLevels: weighted, pathStep };
    });
  }

  protected advance(count: number, thin?: number): Promise<DrawBlock[]> {
    return this.ensemble.run(this.claimScans(count, thin));
  }

  protected async gather(batch: number): Promise<void> {
    await this.addPendingTo(this.totals, batch);
    await this.ensemble.clearCounters();
  }

  protected observe(): Promise<void> {
    return this.ensemble.observe();
  }

  private async addPendingTo(totals: Counters, batch: number): Promise<void> {
    const pending = await this.ensemble.counters();
    const { chains } = this;
    for (const name of COUNTERS) {
      const combine = combineCounter(name);
      pending[name].forEach((value, i) => {
        const at = (Math.floor(i / chains) * this.state.batches + batch) * chains + (i % chains);
        totals[name][at] = combine(totals[name][at], value);
      });
    }
  }

  /** Of the round so far. */
  async statistics(): Promise<LadderStatistics> {
    const totals = byName(COUNTERS, (name) => this.totals[name].slice());
    await this.addPendingTo(totals, this.batch);
    const statistics = ladderStatistics(totals, this.state.offsets);
    // Only the reference is normalised.
    if (this.state.schedule[0] === 0) return statistics;
    return { ...statistics, logZ: null, oneWayLogZ: { up: Number.NaN, down: Number.NaN } };
  }

  /**
   * Ends a round: tunes the explorer, spreads `chains` levels so that they reject equally, and begins the next round.
   * Without `chains` the levels stay where they are.
   */
  async tune(statistics: LadderStatistics, chains?: number, { explorer = true } = {}): Promise<void> {
    const { barrier, logZ, rejection, levels } = statistics;
    const { schedule, roundScans, rounds } = this.state;
    rounds.push({ scans: roundScans, chains: this.chains, barrier, logZ });
    if (explorer) this.ensemble.adapt(levels);
    this.state.offsets = statistics.logRatios.map((ratio, n) => (Number.isNaN(ratio) ? this.state.offsets[n] : ratio));
    await this.place(chains ? equalisedSchedule(schedule, rejection, chains, this.spacing) : schedule);
  }

  /** Changes the number of levels, taking those that there are to reject equally. */
  resize(chains: number): Promise<void> {
    const { schedule } = this.state;
    return this.place(equalisedSchedule(schedule, schedule.slice(1).fill(1), chains, this.spacing));
  }

  /**
   * Moves the levels to `schedule`, and begins a new round. Each takes over from the old level nearest to it or, on a
   * new path where the old levels mean nothing, `fromTarget`.
   */
  async place(schedule: readonly number[], { fromTarget = false } = {}): Promise<void> {
    const units = this.state.schedule.map(this.spacing.toUnit);
    const sources =
      schedule === this.state.schedule && !fromTarget
        ? range(this.chains)
        : schedule.map((s) => indexWithin(units, this.spacing.toUnit(fromTarget && s > 0 ? 1 : s)));
    const logZs = cumulativeSums(this.state.offsets);
    const guesses = schedule.map((s) => valueAt(logZs, indexWithin(this.state.schedule, s)));
    // Offsets are exact in float32, so that the device subtracts just what the host adds back.
    const offsets = guesses.slice(1).map((guess, n) => Math.fround(guess - guesses[n]) || 0);
    await this.ensemble.place({ schedule, offsets, sources });
    Object.assign(this.state, { schedule, offsets });
    await this.beginRound();
  }
}
