/** A trained swap, as plain data: all that a run needs to use it, and a record of how it was made. */
import type { SwapDesign } from './kind.js';

export interface TrainingSummary {
  /** The mean loss of each 50 steps or so, and the barrier where a round ended. */
  readonly curve: readonly { readonly step: number; readonly loss: number; readonly barrier: number | null }[];
  readonly classicBarrier: number;
  /** The step whose weights were kept. Older models do not say. */
  readonly keptStep?: number;
}

/** How well one copy of a ladder does. */
export interface Performance {
  readonly chains: number;
  readonly barrier: number;
  /** Per scan: counted, or predicted from the rejection rates if there were too few to count. */
  readonly roundTripRate: number;
  readonly isPredicted: boolean;
  readonly secondsPerScan: number;
  /** Of the target's density, with or without its gradient. */
  readonly evaluationsPerScan: number;
  /** The least effective sample size, the modes' indicators included, and the arithmetic. Older models have neither. */
  readonly essPerScan?: number;
  readonly workPerScan?: number;
}

/** The latest training. The steps, the times and the curve include those that it went on from. */
export interface TrainingRecord extends TrainingSummary {
  readonly preset: string | null;
  readonly seed: number;
  /** The `--set` values in force, defaults included. */
  readonly settings: Readonly<Record<string, string | number>>;
  readonly steps: number;
  readonly seconds: number;
  /** The part of `seconds` spent in the steps themselves, rather than in compiling, drawing a pool and measuring. */
  readonly stepSeconds: number;
  /** The arithmetic of all training. Older models do not say. */
  readonly work?: number;
  /** The sub-steps of the swap that `learned` describes, if it has any. */
  readonly swapSteps: number | null;
  /** Set if training chose them. They are then the model's default. */
  readonly hasTunedSteps?: boolean;
  readonly classic: Performance;
  readonly learned: Performance;
}

/** A part that the user wrote: its file, or null if a program gave it, and a hash of its code. */
export interface PartSource {
  readonly file: string | null;
  readonly fingerprint: string;
}

export interface Trained {
  /** Each level's position. A pair's weights belong to its two positions; on a learned path these are only a good start. */
  readonly schedule: readonly number[];
  /** One record for each pair, or one for a learned path. */
  readonly weights: Float64Array;
}

export type SwapModel = SwapDesign &
  Trained & {
    /** What it was trained on: a name, and a hash of the code and data. */
    readonly target: { readonly label: string; readonly fingerprint: string };
    readonly training: TrainingRecord;
    /** The user's code that the weights are for, if any. */
    readonly code?: { readonly swap?: PartSource; readonly network?: PartSource };
  };
