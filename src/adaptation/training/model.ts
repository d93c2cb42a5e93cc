/** A trained swap, as plain data: all that a run needs to use it, and a record of how it was made. */
import type { TrainingSummary } from '../../diagnostics/results.js';
import type { EnergyArchitecture } from '../../networks/energy.js';
import type { FlowArchitecture } from '../../networks/realnvp.js';
import type { LinearDesign } from '../../paths/linear.js';
import type { Coordinates } from '../../references/coordinates.js';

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
  /** The sub-steps of the diffusion swap that `learned` describes. */
  readonly swapSteps: number | null;
  readonly classic: Performance;
  readonly learned: Performance;
}

/** A flow belongs to its path, so the reference is part of it. */
export interface FlowDesign extends LinearDesign {
  readonly kind: 'flow';
  readonly dim: number;
  readonly architecture: FlowArchitecture;
}

export interface DiffusionDesign {
  readonly kind: 'diffusion';
  readonly dim: number;
  readonly coordinates: Coordinates;
  readonly architecture: EnergyArchitecture;
}

/** What training leaves as it is. The networks work in its coordinates. */
export type SwapDesign = FlowDesign | DiffusionDesign;

export interface Trained {
  /** Each level's position. A flow belongs to its two positions; for a diffusion model this is only a good start. */
  readonly schedule: readonly number[];
  /** For flows, one record for each pair. */
  readonly weights: Float64Array;
}

export type SwapModel = SwapDesign &
  Trained & {
    /** What it was trained on: a name, and a hash of the code and data. */
    readonly target: { readonly label: string; readonly fingerprint: string };
    readonly training: TrainingRecord;
  };
