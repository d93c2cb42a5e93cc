/** One copy of a black box's ladder: its chains as plain data, and the moves that a rule of exchange is made from. */

import { byName, COUNTERS, emptyCounter, type LevelTotals } from '../../diagnostics/counters.js';
import type { Level, Point } from '../../explorers/black-box/walk.js';
import { CountedRandom, type Key } from '../../targets/black-box/random.js';
import type { Random } from '../../targets/black-box/target.js';
import { decideSwap, turnAtEnds } from './decisions.js';
import type { Moved, MoveRequest } from './kernels/index.js';
import type { Kernel } from './kernels/kernel.js';

/** What travels up and down the ladder. */
export interface Chain {
  point: Point;
  heading: number;
  replica: number;
}

export interface CopyState {
  /** By level, as are the next two. */
  chains: Chain[];
  counters: LevelTotals[];
  /** Sums over this round's explorations, and their number. */
  signals: { count: number; readonly sums: number[] }[];
  offender: string | null;
  /** Whatever the rule of exchange keeps from scan to scan. It is forgotten when the levels are placed. */
  memory?: unknown;
}

export const noCounters = (): LevelTotals => ({ ...byName(COUNTERS, emptyCounter) });

/** What all copies share. */
export interface Rungs {
  readonly key: Key;
  readonly levels: readonly Level[];
  readonly offsets: readonly number[];
  /** Set if a point must be evaluated again at each level that it comes to. */
  readonly isSubsampled?: boolean;
}

export interface Mover {
  /** Whether moves that are asked for together run side by side. */
  readonly isParallel: boolean;
  move(request: MoveRequest): Promise<Moved>;
}

const STREAMS = { explore: 0, reverse: 1, beforeSwap: 2, exchange: 3 } as const;

export class Copy {
  /** Real time spent in moves. It only decides how work is shared out. */
  seconds = 0;

  constructor(
    readonly state: CopyState,
    /** Among all the copies of the run. */
    readonly index: number,
    readonly rungs: Rungs,
    readonly kernel: Kernel,
    readonly mover: Mover,
  ) {}

  get chains(): Chain[] {
    return this.state.chains;
  }

  /** The numbers for a decision of the exchange. Each pair of arguments gives a stream of its own. */
  random(step: number, slot = 0): Random {
    return new CountedRandom(this.rungs.key, this.index, step, 4 * slot + STREAMS.exchange);
  }

  /** The log density at level `level` of the state that level `holder` has. It costs no evaluation. */
  logDensity(holder: number, level: number): number {
    return this.kernel.logDensity(this.chains[holder].point, this.rungs.levels[level].s);
  }

  /** Makes a chain's move, and changes nothing: `absorb` takes it in. */
  move(level: number, step: number, kind: keyof typeof STREAMS & MoveRequest['kind'] = 'explore'): Promise<Moved> {
    const stream = [this.rungs.key, this.index, step, 4 * level + STREAMS[kind]] as const;
    return this.mover.move({ kind, from: this.chains[level].point, level: this.rungs.levels[level], stream });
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

  /** Moves every chain, or those at these levels. The reference's quick move is last, to fill a gap on a thread. */
  async explore(step: number, levels = this.chains.map((_, n, { length }) => length - 1 - n)): Promise<void> {
    const together = this.mover.isParallel ? await Promise.all(levels.map((level) => this.move(level, step))) : [];
    for (let i = 0; i < levels.length; i++) this.absorb(levels[i], together[i] ?? (await this.move(levels[i], step)));
  }

  /** log π_upper − log π_lower, at the state that level `holder` has. */
  private logWeight(holder: number, lower: number, upper: number): number {
    const above = this.logDensity(holder, upper);
    return above === -Infinity ? above : above - this.logDensity(holder, lower);
  }

  /** The point that level `from` has, as level `to` knows it, and the log of the ratio of their densities there. */
  async carried(from: number, to: number, step: number): Promise<{ point: Point; logRatio: number }> {
    const { key, levels, isSubsampled } = this.rungs;
    let { point } = this.chains[from];
    if (isSubsampled) {
      const moved = await this.mover.move({
        kind: 'evaluate',
        from: point,
        level: levels[to],
        stream: [key, this.index, step, 0],
      });
      this.absorb(to, { ...moved, point: this.chains[to].point });
      point = moved.point;
    }
    const there = this.kernel.logDensity(point, levels[to].s);
    return { point, logRatio: there === -Infinity ? there : there - this.logDensity(from, from) };
  }

  /** Whether `uniform` accepts a swap of two levels. A swap of neighbours is counted, for the barrier and log Z. */
  weighSwap(
    lower: number,
    upper: number,
    uniform = 1,
    [up, down] = [this.logWeight(lower, lower, upper), this.logWeight(upper, lower, upper)],
  ): boolean {
    const counters = upper === lower + 1 ? this.state.counters[lower] : noCounters();
    return decideSwap(counters, up, down, this.rungs.offsets[lower], uniform);
  }

  /** The whole swap of two levels. The swaps of one step must differ in their `slot`. */
  async trySwap(lower: number, upper: number, step: number, slot = lower): Promise<boolean> {
    if (this.kernel.beforeSwap) this.absorb(lower, await this.move(lower, step, 'beforeSwap'));
    const carried = this.rungs.isSubsampled
      ? await Promise.all([this.carried(lower, upper, step), this.carried(upper, lower, step)])
      : undefined;
    const uniform = this.random(step, slot).uniform();
    if (!this.weighSwap(lower, upper, uniform, carried && [carried[0].logRatio, -carried[1].logRatio])) return false;
    if (carried) [this.chains[lower].point, this.chains[upper].point] = carried.map(({ point }) => point);
    this.permute(this.chains.map((_, n) => (n === lower ? upper : n === upper ? lower : n)));
    return true;
  }

  /** Level n takes the chain that level `sources[n]` had. Round trips are counted. */
  permute(sources: readonly number[]): void {
    this.state.chains = sources.map((source) => this.chains[source]);
    this.state.counters[0].roundTrips += turnAtEnds(this.chains[0], this.chains[sources.length - 1]);
  }
}
