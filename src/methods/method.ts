/** What a job asks of a sampling method: prepare, draw, report, and be saved at any moment in between. */

import type { SwapModel } from '../adaptation/training/model.js';
import type { BackendName, Precision } from '../compiler/backends/device.js';
import type { DrawBlock, DrawLayout } from '../diagnostics/draws.js';
import type { MethodResults } from '../diagnostics/results.js';
import type { Workers } from '../engines/black-box/workers.js';
import type { Explorer } from '../explorers/explorer.js';
import type { Progress } from '../progress.js';
import type { SwapKind } from '../swaps/kind.js';
import type { Target } from '../targets/target.js';
import type { Saved } from '../tempering/saved.js';

export interface MethodOptions {
  readonly seed: number;
  readonly backend: BackendName | 'auto';
  readonly precision: Precision | 'auto';
  readonly threads: number;
  readonly thin: number;
  /** The effective sample size that the user asked for. */
  readonly ess?: number;
  readonly chains?: number;
  readonly copies?: number;
  readonly preset?: 'paper' | 'paper-flow';
  /** The swap's name. `swapOf(options)` gives its kind. */
  readonly swap: string;
  /** What was loaded for the job. `explorer` takes the moves in a scan, and `code` is for the model's record. */
  readonly parts?: {
    readonly swap?: SwapKind;
    readonly explorer?: (moves: number) => Explorer;
    readonly code?: SwapModel['code'];
  };
  readonly steps?: number;
  /** Read only at the start: a snapshot holds the model that it uses. */
  readonly model?: SwapModel | 'exact';
  /** The job is to train a model, from `model` if there is one, and will not sample. */
  readonly trainOnly?: boolean;
  /** As the user gave them: numbers and flags may still be text. */
  readonly set: Readonly<Record<string, string | number | boolean>>;
}

export interface MethodContext {
  readonly target: Target;
  /** The target's name or file name, and a hash of its code and data. */
  readonly label: string;
  readonly fingerprint: string;
  /** Who calls a black box, if not this thread. The sampler closes them when it is disposed of. */
  readonly workers?: Workers;
  readonly options: MethodOptions;
  /** The user's own points, in unconstrained coordinates, from which the search also climbs. */
  readonly starts?: readonly Float64Array[];
  /** Tells the user something that is not a warning. */
  notice(message: string): void;
  /** Whether the time allowed is running out, so that warm-up and training should end at their next round. */
  isLate?(): boolean;
}

/**
 * All that a sampler needs to go on exactly as it would have. It is plain data: objects, arrays, strings, booleans,
 * null, numbers (not only finite ones) and Float64Arrays. Once `prepare` is over, copies are independent, so a shard is
 * a slice of each array in `perCopy`, and shards merge by joining those and taking the first shard's `shared`.
 */
export type Snapshot = Saved;

export interface Sampler {
  readonly layout: DrawLayout;
  /** Known once `prepare` is over. */
  readonly copies: number;
  /** Scans kept so far. */
  readonly scans: number;
  /** Seconds that this sampler has spent compiling, within its other calls. */
  readonly compileSeconds: number;
  /** Set if it cannot use all the threads that it was offered. */
  readonly threads?: number;
  /** Set once a call has failed and the sampler has gone back to where it was before, so that it can be saved. */
  readonly isRolledBack?: boolean;
  /**
   * Tunes and trains until the kernel is frozen, yielding several times a second where it can. The caller may take a
   * snapshot at any yield, or stop. It is called after a restore too, and then does only what is left.
   */
  prepare(): AsyncGenerator<Progress, void>;
  /**
   * Runs more kept scans, and gives the draw of each `thin`-th. How a run is cut into calls changes nothing.
   * It may stop short, as `scans` then shows, and a method that weights its draws may give several for a scan.
   */
  sample(scans: number): Promise<DrawBlock>;
  results(): Promise<MethodResults>;
  /** Whether the method's own measure, such as round trips, says that the run is long enough. */
  isLongEnough(): Promise<boolean>;
  /** Whether no length of run could be enough, as for an improper target. A warning says why. */
  isFutile?(): boolean;
  /** Whether scans are so costly that the diagnostics are worth looking at early. */
  readonly isCostly?: boolean;
  /** The model that this run trained, once `prepare` is over. */
  trainedModel?(): SwapModel | undefined;
  snapshot(): Promise<Snapshot>;
  dispose(): Promise<void>;
}

export interface Method {
  /** Throws an InputError, before any work, if the target or the options do not suit the method. */
  start(context: MethodContext, snapshot?: Snapshot): Promise<Sampler>;
}

/** `sampler` with some of its members replaced. Inheriting keeps its getters live. */
export const overriding = (sampler: Sampler, members: Partial<Sampler>): Sampler =>
  Object.assign(Object.create(sampler), members);
