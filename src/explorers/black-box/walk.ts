/** A walk is one chain's exploration in one scan of a black box. It evaluates states, and counts moves and faults. */
import { metropolis } from '../../paths/policy.js';
import { plainFunction } from '../../targets/black-box/plain-function.js';
import type { BlackBoxBase, Eventually, Random } from '../../targets/black-box/target.js';

/** A state with all that is known of it, so that it is never evaluated again. It is never changed. */
export interface Point<State = unknown> {
  readonly state: State;
  readonly logPrior: number;
  readonly logLikelihood: number;
  readonly logReference: number;
  /** Of the data that were simulated at this state, for a target that has no likelihood. */
  readonly distance?: number;
}

export interface Level {
  /** From 0 at the reference to 1 at the target. */
  readonly s: number;
  /** The explorer's settings. */
  readonly widths: readonly number[];
}

/** The densities of the levels, from what a point has cached. */
export interface BlackBoxPath<State = unknown> {
  logReference(state: State, logPrior: number): number;
  logDensity(point: Point<State>, s: number): number;
}

export interface WalkCounts {
  moves: number;
  acceptedMoves: number;
  invalidProposals: number;
  /** The first state at which the target was NaN or +∞. */
  offender: string | null;
  /** Time on a virtual clock: a tick for each evaluation or round of simulations, unless a move says otherwise. */
  ticks: number;
  /** What the explorer measures to tune its widths. They are averaged over a round. */
  readonly signals: number[];
}

export class Walk<State = unknown> {
  readonly counts: WalkCounts = {
    moves: 0,
    acceptedMoves: 0,
    invalidProposals: 0,
    offender: null,
    ticks: 0,
    signals: [],
  };

  constructor(
    readonly target: BlackBoxBase<State>,
    readonly path: BlackBoxPath<State>,
    readonly level: Level,
    readonly random: Random,
    /** The moves of a sweep are each reversible, so making them in the opposite order gives its reversal in time. */
    readonly isReversed = false,
  ) {}

  logDensity(point: Point<State>): number {
    return this.path.logDensity(point, this.level.s);
  }

  /** Counts a fault of the target at `state`. */
  fault(state: State): void {
    this.counts.invalidProposals++;
    this.counts.offender ??= this.target.describe(state);
  }

  /** NaN and +∞ are counted, and taken as −∞. */
  private valid(logDensity: number, state: State): number {
    if (logDensity < Infinity) return logDensity;
    this.fault(state);
    return -Infinity;
  }

  /** Await the result only if it is a promise: an await costs more than a cheap likelihood does. */
  evaluate(state: State, knownLogReference?: number): Eventually<Point<State>> {
    const logPrior = this.valid(this.target.logPrior(state), state);
    const logReference = knownLogReference ?? this.path.logReference(state, logPrior);
    if (logPrior === -Infinity) return { state, logPrior, logLikelihood: -Infinity, logReference };
    if (!this.target.simulator) this.counts.ticks++;
    const found = this.target.logLikelihood(state);
    if (typeof found === 'number') return { state, logPrior, logLikelihood: this.valid(found, state), logReference };
    return found.then((value) => ({ state, logPrior, logLikelihood: this.valid(value, state), logReference }));
  }

  /** Counts a move, and gives the point that it leads to. */
  settle(from: Point<State>, to: Point<State>, isAccepted: boolean): Point<State> {
    this.counts.moves++;
    if (isAccepted) this.counts.acceptedMoves++;
    return isAccepted ? to : from;
  }

  /** Adds to one of the explorer's measurements. */
  signal(index: number, value: number): void {
    this.counts.signals[index] = (this.counts.signals[index] ?? 0) + value;
  }
}

const decision = plainFunction((given) => {
  const [logRatio, uniform] = given.unstack();
  return metropolis(logRatio, { uniform: () => uniform }).accepted;
}, 2);

/** The acceptance rule of compiled targets, on plain numbers. */
export const accepts = (logRatio: number, random: Random): boolean => decision([logRatio, random.uniform()])[0] === 1;

/** Takes or refuses a proposal. `logRatio` is log q(from | proposal) − log q(proposal | from). */
export type AcceptStep = <State>(
  walk: Walk<State>,
  from: Point<State>,
  proposal: State,
  logRatio: number,
) => Eventually<Point<State>>;

export const metropolisStep: AcceptStep = (walk, from, proposal, logRatio) => {
  const decide = (to: typeof from) =>
    walk.settle(from, to, accepts(walk.logDensity(to) - walk.logDensity(from) + logRatio, walk.random));
  const to = walk.evaluate(proposal);
  return to instanceof Promise ? to.then(decide) : decide(to);
};
