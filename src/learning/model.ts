/** A trained swap, as plain data: all that a run needs to use it, and a record of how it was made. */
import type { TrainingSummary } from '../diagnostics/results.js';
import type { EnergyArchitecture } from '../networks/energy.js';
import type { FlowArchitecture } from '../networks/realnvp.js';
import type { Coordinates } from '../paths/coordinates.js';

/** How well one copy of a ladder does. */
export interface Performance {
  readonly chains: number;
  readonly barrier: number;
  /** Per scan, as the rejection rates predict it. */
  readonly roundTripRate: number;
  readonly secondsPerScan: number;
  /** Of the target's density, with or without its gradient. */
  readonly evaluationsPerScan: number;
}

/** The latest training. `steps`, `seconds` and the curve include those that it went on from. */
export interface TrainingRecord extends TrainingSummary {
  readonly preset: string | null;
  readonly seed: number;
  /** The `--set` values in force, defaults included. */
  readonly settings: Readonly<Record<string, string | number>>;
  readonly steps: number;
  readonly seconds: number;
  /** The sub-steps of the diffusion swap that `learned` describes. */
  readonly swapSteps: number | null;
  readonly classic: Performance;
  readonly learned: Performance;
}

interface ModelParts {
  readonly dim: number;
  /** What it was trained on: a name, and a hash of the code and data. */
  readonly target: { readonly label: string; readonly fingerprint: string };
  /** The networks work in these coordinates. */
  readonly coordinates: Coordinates;
  /** Each level's position. A flow belongs to its two positions; for a diffusion model this is only a good start. */
  readonly schedule: readonly number[];
  readonly weights: Float64Array;
  readonly training: TrainingRecord;
}

export interface FlowModel extends ModelParts {
  readonly kind: 'flow';
  readonly architecture: FlowArchitecture;
}

export interface DiffusionModel extends ModelParts {
  readonly kind: 'diffusion';
  readonly architecture: EnergyArchitecture;
}

export type SwapModel = FlowModel | DiffusionModel;
