/** How a swap is trained. Each value is the user's, or else the preset's, the kind's, or the usual one. */

export interface TrainingSettings {
  /** The networks. Where these are absent, the kind chooses from the draws. */
  readonly network?: string;
  readonly coupling?: 'affine' | 'spline';
  readonly layers?: number;
  readonly width?: number;
  /** Whether a learned path works in coordinates that whiten the target, and not in the target's own. */
  readonly whitens: boolean;

  readonly loss: string;
  readonly rejectionWeight: number;
  readonly batch: number;
  readonly learningRate: number;
  /** The largest norm that a gradient keeps. */
  readonly clip: number;
  /** The decay of the weights' moving average, which is what the sampler uses. */
  readonly averaging: number;
  /** Whether each round's rate falls along a cosine, and is cut after a round that does harm. If not, it is constant. */
  readonly anneals: boolean;

  /** The most steps in all. */
  readonly trainingSteps: number;
  /** The steps of every round. Without it, each round is as long as all before it. */
  readonly roundSteps?: number;
  /** The factor by which a round must raise the efficiency to earn the next. 0 runs them all. */
  readonly worthwhileGain: number;
  /** Whether weights are judged by round trips a scan, as in the paper, and not by effective draws for the work. */
  readonly countsRoundTrips: boolean;
  /** The steps between two looks at the loss. */
  readonly blockSteps: number;
  /** If set, draws are never reused: this many scans give those of a pair's next step, or of a path's next block. */
  readonly freshScans?: number;
  /** Whether the levels of the classic warm-up stay as they are, in number and position. */
  readonly keepsLevels: boolean;
}

export const SHORTEST_ROUND = 250;

/** Weights that serve one ladder only are not worth long training, hence the large gain. */
export const USUAL_SETTINGS: TrainingSettings = {
  whitens: true,
  loss: 'symmetric',
  rejectionWeight: 1,
  batch: 128,
  learningRate: 3e-3,
  clip: 1,
  averaging: 0,
  anneals: true,
  trainingSteps: 63 * SHORTEST_ROUND,
  worthwhileGain: 1.15,
  countsRoundTrips: false,
  blockSteps: 50,
  keepsLevels: false,
};
