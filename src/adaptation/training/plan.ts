/** How a swap is to be trained: the defaults, the paper's values, and the user's overrides. */
import { InputError } from '../../errors.js';
import type { SwapDesign } from './model.js';

export const FLOW_LOSSES = ['symmetric', 'forward', 'reverse'] as const;
export const SCORE_LOSSES = ['blend', 'denoising'] as const;

/** What `--set` can give. */
export interface Overrides {
  readonly network?: 'preconditioned' | 'paper';
  readonly layers?: number;
  readonly width?: number;
  readonly loss?: (typeof FLOW_LOSSES | typeof SCORE_LOSSES)[number];
  readonly rejectionWeight?: number;
  readonly batch?: number;
  readonly learningRate?: number;
  readonly clip?: number;
  readonly trainingSteps?: number;
}

/** Plain data. */
export interface Plan {
  /** Whether this is the paper's loop: a constant rate, on the very latest draws, for a set number of steps. */
  readonly followsPaper: boolean;
  readonly loss: NonNullable<Overrides['loss']>;
  readonly rejectionWeight: number;
  readonly batch: number;
  readonly learningRate: number;
  readonly clip: number;
  /** The decay of the weights' moving average, which is what the sampler uses. */
  readonly averaging: number;
  /** The steps of each round. A round ends with a measurement. */
  readonly rounds: readonly number[];
  /** A round is as long as all before it, and must raise the efficiency this much to earn the next. 0 runs them all. */
  readonly worthwhileGain: number;
}

/** A flow serves one ladder, so it stops sooner than an energy, which serves any chains and steps. */
const WORTHWHILE_GAIN = { flow: 1.15, diffusion: 1.03 };

const SHORTEST_ROUND = 250;

/** Rounds that double, and add up to `steps`. Each anneals its own rate, so any of them can be the last. */
function doublingRounds(steps: number): number[] {
  const count = Math.max(1, Math.floor(Math.log2(steps / SHORTEST_ROUND + 1)));
  const upTo = (rounds: number): number => Math.round((steps * (2 ** rounds - 1)) / (2 ** count - 1));
  return Array.from({ length: count }, (_, round) => upTo(round + 1) - upTo(round));
}

const evenRounds = (steps: number, length: number): number[] =>
  Array.from({ length: Math.ceil(steps / length) }, (_, round) => Math.min(length, steps - round * length));

/** Throws if a setting is not one of this kind of swap. */
export function checkOverrides(kind: SwapDesign['kind'], { network, loss }: Overrides): void {
  const losses: readonly string[] = kind === 'flow' ? FLOW_LOSSES : SCORE_LOSSES;
  if (loss !== undefined && !losses.includes(loss)) {
    throw new InputError(`--set loss=${loss} is not a loss of a ${kind} swap: use one of ${losses.join(', ')}.`);
  }
  if (kind === 'flow' && network !== undefined) {
    throw new InputError('--set network chooses the energy of a diffusion swap: leave it out for a flow.');
  }
}

function defaults(kind: SwapDesign['kind'], followsPaper: boolean, dim: number) {
  if (kind === 'flow') {
    return followsPaper
      ? ({ loss: 'forward', batch: 1000, learningRate: 1e-3, clip: 1, steps: 4000, round: 500 } as const)
      : ({ loss: 'symmetric', batch: 128, learningRate: 3e-3, clip: 1, steps: 63 * SHORTEST_ROUND } as const);
  }
  const steps = dim <= 2 ? 60_000 : dim <= 10 ? 120_000 : 200_000;
  return followsPaper
    ? ({ loss: 'denoising', batch: 512, learningRate: 5e-4, clip: 2, averaging: 0.9, steps, round: 4000 } as const)
    : ({ loss: 'blend', batch: 512, learningRate: 3e-3, clip: 2, steps: 127 * SHORTEST_ROUND } as const);
}

/**
 * In few dimensions a diffusion swap's own error is so small that the model's shows. A larger network then gives more
 * round trips a scan, which is what a preset compares, though fewer a second.
 */
export function withPresetEnergy(dim: number, set: Overrides): Overrides {
  if (dim > 4 || set.network === 'paper') return set;
  const { layers = 3, width = 64, trainingSteps = 127 * SHORTEST_ROUND } = set;
  return { ...set, layers, width, trainingSteps };
}

export function planTraining(kind: SwapDesign['kind'], followsPaper: boolean, dim: number, set: Overrides): Plan {
  const usual = defaults(kind, followsPaper, dim);
  const steps = set.trainingSteps ?? usual.steps;
  return {
    followsPaper,
    loss: set.loss ?? usual.loss,
    rejectionWeight: set.rejectionWeight ?? (kind === 'diffusion' && followsPaper ? 0 : 1),
    batch: set.batch ?? usual.batch,
    learningRate: set.learningRate ?? usual.learningRate,
    clip: set.clip ?? usual.clip,
    averaging: usual.averaging ?? 0,
    rounds: usual.round ? evenRounds(steps, usual.round) : doublingRounds(steps),
    worthwhileGain: followsPaper || set.trainingSteps !== undefined ? 0 : WORTHWHILE_GAIN[kind],
  };
}
