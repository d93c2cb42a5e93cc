/** The chains of every copy, as a ladder drives them. It knows nothing of where they live or what a state is. */

import type { Counters, LevelTotals } from '../diagnostics/counters.js';
import type { DrawBlock } from '../diagnostics/draws.js';
import type { Action } from './exchange/actions.js';
import type { Saved } from './saved.js';

/** One scan, as an engine is asked to run it. Its actions are those of scan.ts, or of a variant in exchange/. */
export interface Scan {
  /** Counts from the start of the run. With the seed, the copy and the level, it fixes every random number. */
  readonly number: number;
  readonly actions: readonly Action[];
  /** Whether to give the draw at the target. */
  readonly keep: boolean;
  /** If set, a kept scan gives a draw from each of this many levels at the top, with the log of its weight. */
  readonly weightedLevels?: number;
  /** If set, note where the first copy's replicas are, as this step of their paths. */
  readonly pathStep?: number;
}

/** How many scans the replicas' paths are followed for. */
export const PATH_STEPS = 400;

export interface Placement {
  readonly schedule: readonly number[];
  /** For each pair, a guess at log(Z_upper / Z_lower), which is taken from log weights before they are summed. */
  readonly offsets: readonly number[];
  /** For each level, the fractional old level whose state and settings it takes over. */
  readonly sources: readonly number[];
}

/** A state, as only its ensemble understands it, with its log target less its log reference. */
export interface Particle {
  readonly state: unknown;
  readonly potential: number;
}

export interface Ensemble {
  readonly copies: number;
  /** Puts the levels in new places, perhaps more or fewer of them, and numbers the replicas afresh. */
  place(placement: Placement): Promise<void>;
  /** Builds the code that only kept scans need. */
  compile?(): Promise<unknown>;
  run(scans: readonly Scan[]): Promise<DrawBlock[]>;
  /** What has been counted since `clearCounters`, with each copy as a unit. */
  counters(): Promise<Counters>;
  clearCounters(): Promise<void>;
  /** Looks at the present states, for `adapt` and for whatever is fitted to them. Only the warm-up calls it. */
  observe(): Promise<void>;
  /** Tunes the explorer from a round's totals and observations. */
  adapt(levels: readonly LevelTotals[]): void;
  /** Forgets the observations, and the point that `offender` gives. */
  beginRound(): void;
  /** The first point this round where the density or its gradient was invalid, by parameter name. */
  offender(): Promise<string | null>;
  /** For each step so far, the replica at each level of the first copy. */
  replicas(steps: number): Promise<number[][]>;
  save(): Promise<Saved>;
  dispose(): void;
  /** The explorer's settings for each level, as plain data. */
  tunings: readonly unknown[];
  /** One for each copy, at the top level. */
  particles(): Promise<Particle[]>;
  setParticles(particles: readonly Particle[]): Promise<void>;
}
