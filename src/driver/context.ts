/** What a job hands to a method: the target, the options, and a way to reach the user. */

import type { BackendName, Precision } from '../compiler/backends/device.js';
import type { Explorer } from '../explorers/explorer.js';
import type { Progress } from '../progress.js';
import type { SwapKind } from '../swaps/kind.js';
import type { SwapModel } from '../swaps/model.js';
import type { Target } from '../targets/target.js';

export interface MethodOptions {
  readonly seed: number;
  readonly backend: BackendName | 'auto';
  readonly precision: Precision | 'auto';
  readonly threads: number;
  /** Which GPUs, if not all that are visible. */
  readonly devices?: readonly number[];
  readonly thin: number;
  /** The kept scans, if the user has said. They may choose a device, but nothing else, since a run can be extended. */
  readonly scans?: number;
  /** The effective sample size that the user asked for. */
  readonly ess?: number;
  readonly chains?: number;
  readonly copies?: number;
  readonly preset?: 'paper' | 'paper-flow';
  /** The swap's name. `swapOf(options)` gives its kind. */
  readonly swap: string;
  /** Set under `--swap auto`: `swap` is the classic one, and a method may change it for a learned one. */
  readonly isSwapOpen?: boolean;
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
  readonly options: MethodOptions;
  /** The user's own points, in unconstrained coordinates, from which the search also climbs. */
  readonly starts?: readonly Float64Array[];
  /** The user's own draws to train on, in the same coordinates. */
  readonly draws?: readonly Float64Array[];
  /** Set if the run has all its draws, and is opened only for its results. */
  readonly hasNoScansLeft?: boolean;
  /** Tells the user something that is not a warning. */
  notice(message: string): void;
  /** Shows the progress of work that cannot yield, such as compiling. */
  show?(progress: Progress): void;
  /** Whether the time allowed is running out, so that warm-up and training should end at their next round. */
  isLate?(): boolean;
}
