/** A method is a recipe: it names an engine, the phases of its warm-up, and what is recorded of its kept scans. */

import type { DrawBlock, DrawSource } from '../diagnostics/draws.js';
import type { EvaluationCounts, MethodResults } from '../diagnostics/results.js';
import type { FoundModes } from '../diagnostics/solutions/found.js';
import type { Progress } from '../progress.js';
import type { SwapModel } from '../swaps/model.js';
import type { Target } from '../targets/target.js';
import type { Saved } from '../tempering/saved.js';
import type { MethodContext } from './context.js';
import type { RunState } from './run.js';
import type { Live } from './state.js';

/** Runs scans over all chains: in compiled kernels, or on workers that call a black box. */
export interface Engine {
  readonly target: Target;
  /** Known once the warm-up has begun. */
  readonly device: Pick<MethodResults, 'backend' | 'precision'>;
  readonly compileSeconds: number;
  /** Set if it cannot use all the threads that it was offered. */
  readonly threads?: number;
  /** Whether scans are so costly that the diagnostics are worth looking at early. */
  readonly isCostly: boolean;
  /** The ratio of the lengths at which they are looked at, if it is not the usual one. */
  readonly growth?: number;
  /** Whether a scan calls the user's code, which may fail part of the way through it. */
  readonly canFail: boolean;
  /** All that it has made since it was built. */
  readonly evaluations: EvaluationCounts;
  /** The latest figures worth watching. */
  readonly figures?: Progress['figures'];
  /** Opens the live parts that it owns, after the run's state has been restored. */
  restore(): Promise<void>;
  dispose(): Promise<void>;
}

export type Run<E extends Engine = Engine> = RunState & { readonly engine: E };

/** Independent copies of whatever makes the draws: ladders, single chains or populations. */
export interface Chains extends Live {
  readonly copies: number;
  /** Since the round began. The kept scans are one round. */
  readonly scans: number;
  /** Builds the code of kept scans, so that they are not timed with it. */
  compile?(): Promise<unknown>;
  /** Every `thin`-th scan gives a draw. It may stop short, as `scans` then shows. */
  run(scans: number, thin: number): Promise<DrawBlock[]>;
}

/** Chains that are not the engine's own ladder. */
export interface ChainsPart<E extends Engine> {
  readonly id: string;
  open(run: Run<E>, saved: Saved): Promise<Chains>;
}

/**
 * A resumable stretch of a warm-up. A run may be saved at any yield, and then takes the phase again from its start. So a
 * phase keeps its progress in the state of its parts, or changes that only after its last yield.
 */
export interface Phase<E extends Engine = Engine> {
  /** What the user is told is going on. */
  readonly activity: string;
  /** Its share of the work of the phases that have this activity. */
  readonly weight: number;
  /** Set if a run can be sent here, by `Run.returnTo`. */
  readonly name?: string;
  skip?(run: Run<E>): boolean;
  /** It yields its share done, or progress of its own, or is too short to yield. */
  take(run: Run<E>): AsyncGenerator<number | Progress, void> | Promise<unknown>;
}

export type AddedResults = Partial<MethodResults>;

/** Watches the kept scans, and adds what it finds to the results. */
export interface Recorder<E extends Engine = Engine> {
  /** Called after each stretch of kept scans. */
  record?(run: Run<E>): void | Promise<void>;
  /**
   * What it adds to the `results` of the recorders before it. Findings join theirs, and so do warnings, except that one
   * with the code of an earlier one takes its place.
   */
  report?(run: Run<E>, results: MethodResults, draws: DrawSource): AddedResults | Promise<AddedResults>;
  /** Called where the run may end. If the kernel has proved unfit, it calls `run.returnTo`, and the draws are dropped. */
  revise?(run: Run<E>): unknown;
  /** Called where the run falls short, and must be about `timesLonger` as long. It too may call `run.returnTo`. */
  reconsider?(run: Run<E>, timesLonger: () => number): unknown;
  /** Whether its own measure, such as round trips, allows the run to end. */
  isLongEnough?(run: Run<E>): boolean | Promise<boolean>;
  /** Set if no length of run would clear its warning. */
  readonly isFutile?: boolean;
}

export interface Recipe<E extends Engine = Engine> {
  engine(run: RunState): E;
  /** Called for a new run only, before any work. It throws an InputError if the options do not suit. */
  begin?(run: Run<E>): void;
  /** It ends with a frozen kernel. */
  readonly warmUp: readonly Phase<E>[];
  /** By default, the engine's ladder. */
  readonly chains?: ChainsPart<E>;
  /** The columns of a draw after `lp`. */
  readonly stats?: readonly string[];
  readonly recorders: readonly Recorder<E>[];
  /** The modes that it knows of. The draws are then counted among them, and their shares must converge too. */
  modes?(run: Run<E>): FoundModes;
  trainedModel?(run: Run<E>): SwapModel | undefined;
}

/** Throws an InputError if the target or the options do not suit the method. */
export type Method = (context: MethodContext) => Recipe;

/** These phases, taken only if `isWanted` holds when their turn comes. */
export const onlyIf = <E extends Engine>(isWanted: (run: Run<E>) => boolean, phases: readonly Phase<E>[]): Phase<E>[] =>
  phases.map((phase) => ({ ...phase, skip: (run) => !isWanted(run) || (phase.skip?.(run) ?? false) }));

/** Passes on the yields of work that cannot know how far it has got, as a share that nears 1. */
export async function* withProgress<T>(
  work: AsyncGenerator<unknown, T>,
  shareAt = (count: number) => count / (count + 10),
): AsyncGenerator<number, T> {
  for (let count = 1; ; count++) {
    const step = await work.next();
    if (step.done) return step.value;
    yield shareAt(count);
  }
}
