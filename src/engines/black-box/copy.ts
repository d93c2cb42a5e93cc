/** One copy of a black box's ladder: its chains as plain data, and the moves that a rule of exchange is made from. */

import { byName, COUNTERS, emptyCounter, type LevelTotals } from '../../diagnostics/counters.js';
import type { Level, Point } from '../../explorers/black-box/walk.js';
import { after, inTurn, together } from '../../targets/black-box/eventually.js';
import { CountedRandom, type Key } from '../../targets/black-box/random.js';
import type { Eventually, Random } from '../../targets/black-box/target.js';
import type { Explore } from '../../tempering/scan.js';
import { decideSwap, turnAtEnds } from './decisions.js';
import type { Moved, MoveRequest } from './kernels/index.js';
import type { Kernel } from './kernels/kernel.js';

/** What travels up and down the ladder. */
export interface Chain {
  point: Point;
  heading: number;
  replica: number;
}

export interface Draw {
  readonly point: Point;
  /** The values of the columns after `lp`. */
  readonly stats?: readonly number[];
}

export interface CopyState {
  /** By level, as are the next two. */
  chains: Chain[];
  counters: LevelTotals[];
  /** What the explorer has measured this round, summed over `count` moves, to tune its widths by. */
  signals: { count: number; readonly sums: number[] }[];
  /** The first point this round at which the density was NaN or +∞. */
  offender: string | null;
  /** On two levels: the few accepted draws of the reference that it covers worst. */
  heaviest?: Point[];
  /** Whatever the rule of exchange keeps from scan to scan. It is forgotten when the levels are placed. */
  memory?: unknown;
}

export const noCounters = (): LevelTotals => ({ ...byName(COUNTERS, emptyCounter) });

/** What all copies share. */
export interface LadderSettings {
  readonly key: Key;
  readonly levels: readonly Level[];
  readonly offsets: readonly number[];
  /** Set if a point must be evaluated again at each level that it comes to. */
  readonly isSubsampled?: boolean;
}

/** Where a copy's moves are made: on its own thread, or by the workers one at a time. */
export interface Mover {
  /** Whether moves that are asked for together run side by side. */
  readonly isParallel: boolean;
  move(request: MoveRequest): Eventually<Moved>;
}

type Transported = { point: Point; logRatio: number };

const STREAMS = { explore: 0, reverse: 1, beforeSwap: 2, exchange: 3 } as const;

export class Copy {
  /** Real time spent in moves. It only decides how work is shared out. */
  seconds = 0;
  /** Level 0's moves that were made ahead of time, by step. */
  private readonly ahead = new Map<number, Moved>();

  constructor(
    readonly state: CopyState,
    /** Among all the copies of the run. */
    readonly index: number,
    readonly ladder: LadderSettings,
    readonly kernel: Kernel,
    readonly mover: Mover,
  ) {}

  get chains(): Chain[] {
    return this.state.chains;
  }

  /** The numbers for a decision of the exchange. Each pair of arguments gives a stream of its own. */
  random(step: number, slot = 0): Random {
    return new CountedRandom(this.ladder.key, this.index, step, 4 * slot + STREAMS.exchange);
  }

  /** The log density at level `level` of the state that level `holder` has. It costs no evaluation. */
  logDensity(holder: number, level: number): number {
    return this.kernel.logDensity(this.chains[holder].point, this.ladder.levels[level].s);
  }

  /** Makes a chain's move, and changes nothing: `absorb` takes it in. */
  move(level: number, step: number, kind: keyof typeof STREAMS & MoveRequest['kind'] = 'explore'): Eventually<Moved> {
    const stream = [this.ladder.key, this.index, step, 4 * level + STREAMS[kind]] as const;
    return this.mover.move({ kind, from: this.chains[level].point, level: this.ladder.levels[level], stream });
  }

  /** Makes level 0's moves of many steps side by side. They must be fresh draws, which owe nothing to the state. */
  async drawAhead(steps: readonly number[]): Promise<void> {
    const moves = await Promise.all(steps.map((step) => this.move(0, step)));
    for (const [k, step] of steps.entries()) this.ahead.set(step, moves[k]);
  }

  absorb(level: number, moved: Moved): void {
    const [counters, signals] = [this.state.counters[level], this.state.signals[level]];
    this.chains[level].point = moved.point;
    counters.moves += moved.moves;
    counters.acceptedMoves += moved.acceptedMoves;
    counters.invalidProposals += moved.invalidProposals;
    this.state.offender ??= moved.offender;
    this.seconds += moved.seconds;
    if (moved.moves > 0) signals.count++;
    for (let i = 0; i < moved.signals.length; i++) signals.sums[i] = (signals.sums[i] ?? 0) + (moved.signals[i] ?? 0);
  }

  /** The lowest level is last, since the reference's quick move can fill a gap on a thread. */
  explore(
    step: number,
    { first, count, reversed }: Omit<Explore, 'kind'> = { first: 0, count: this.chains.length },
  ): Eventually<void> {
    const last = first + count - 1;
    const move = (k: number) =>
      (k === last && this.ahead.get(step)) || this.move(last - k, step, reversed ? 'reverse' : 'explore');
    const absorb = (moved: Moved, k: number) => this.absorb(last - k, moved);
    if (!this.mover.isParallel)
      return inTurn<void>(count, (_, k) => after(move(k), (moved) => absorb(moved, k)), undefined);
    const moves: Eventually<Moved>[] = [];
    for (let k = 0; k < count; k++) moves.push(move(k));
    return after(together(moves), (all) => all.forEach(absorb));
  }

  /** log π_upper − log π_lower, at the state that level `holder` has. */
  private logWeight(holder: number, lower: number, upper: number): number {
    const above = this.logDensity(holder, upper);
    return above === -Infinity ? above : above - this.logDensity(holder, lower);
  }

  /** The point that level `from` has, evaluated for level `to`, with log π_to − log π_from there. */
  async transported(from: number, to: number, step: number): Promise<Transported> {
    const { key, levels, isSubsampled } = this.ladder;
    let { point } = this.chains[from];
    if (isSubsampled) {
      const stream = [key, this.index, step, 0] as const;
      const moved = await this.mover.move({ kind: 'evaluate', from: point, level: levels[to], stream });
      this.absorb(to, { ...moved, point: this.chains[to].point });
      point = moved.point;
    }
    const there = this.kernel.logDensity(point, levels[to].s);
    return { point, logRatio: there === -Infinity ? there : there - this.logDensity(from, from) };
  }

  /** Whether `uniform` accepts a swap of two levels. A swap of neighbours is counted, for the barrier and log Z. */
  judgeSwap(
    lower: number,
    upper: number,
    uniform = 1,
    [up, down] = [this.logWeight(lower, lower, upper), this.logWeight(upper, lower, upper)],
  ): boolean {
    const counters = upper === lower + 1 ? this.state.counters[lower] : noCounters();
    return decideSwap(counters, up, down, this.ladder.offsets[lower], uniform);
  }

  /** The whole swap of two levels. The swaps of one step must differ in their `slot`. */
  trySwap(lower: number, upper: number, step: number, slot = lower): Eventually<boolean> {
    const uniform = this.random(step, slot).uniform();
    if (!this.kernel.beforeSwap && !this.ladder.isSubsampled) return this.settleSwap(lower, upper, uniform);
    return this.prepareSwap(lower, upper, step).then((proposals) => this.settleSwap(lower, upper, uniform, proposals));
  }

  private async prepareSwap(lower: number, upper: number, step: number): Promise<Transported[] | undefined> {
    if (this.kernel.beforeSwap) this.absorb(lower, await this.move(lower, step, 'beforeSwap'));
    if (!this.ladder.isSubsampled) return undefined;
    return Promise.all([this.transported(lower, upper, step), this.transported(upper, lower, step)]);
  }

  private settleSwap(lower: number, upper: number, uniform: number, proposals?: readonly Transported[]): boolean {
    if (!this.judgeSwap(lower, upper, uniform, proposals && [proposals[0].logRatio, -proposals[1].logRatio]))
      return false;
    if (proposals) [this.chains[lower].point, this.chains[upper].point] = proposals.map(({ point }) => point);
    this.permute(this.chains.map((_, n) => (n === lower ? upper : n === upper ? lower : n)));
    return true;
  }

  /** Level n takes the chain that level `sources[n]` had. Round trips are counted. */
  permute(sources: readonly number[]): void {
    this.state.chains = sources.map((source) => this.chains[source]);
    this.state.counters[0].roundTrips += turnAtEnds(this.chains[0], this.chains[sources.length - 1]);
  }
}
