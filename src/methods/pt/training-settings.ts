/** The `--set` keys of training, whose defaults depend on the swap and the target, and the presets' settings. */

import { z } from 'zod';
import type { TrainingSettings } from '../../swaps/settings.js';
import { positiveNumber, type SettingValues, wholeNumber } from '../settings.js';

export const trainingSettings = {
  network: z
    .enum(['preconditioned', 'paper'])
    .optional()
    .describe("a diffusion model's energy: preconditioned (the default), or paper, with the paper's training loop"),
  layers: wholeNumber(1, 200)
    .optional()
    .describe('the number of hidden layers of an energy, or of coupling layers of a flow, from 1 to 200'),
  width: wholeNumber(1, 1024).optional().describe('the number of units in a hidden layer, from 1 to 1024'),
  loss: z
    .string()
    .optional()
    .describe("a flow's KL divergence (forward, reverse or symmetric), or an energy's score loss (blend or denoising)"),
  rejectionWeight: z.coerce
    .number()
    .min(0)
    .optional()
    .describe('the weight of the rejection term in the loss, 0 or more'),
  batch: wholeNumber(16, 16384).optional().describe('the number of draws in a training step, from 16 to 16384'),
  learningRate: positiveNumber().optional().describe("Adam's largest learning rate, a positive number"),
  clip: positiveNumber().optional().describe("the largest norm that a step's gradient keeps, a positive number"),
  trainingSteps: wholeNumber(1, 1e7)
    .optional()
    .describe('the number of training steps, up to ten million; without it, training stops when the barrier does'),
};

export type GivenTrainingSettings = SettingValues<typeof trainingSettings>;

type Problem = { dim: number; network?: string; isFurther: boolean };

/**
 * In few dimensions a diffusion swap's own error is so small that the model's shows. A larger network then gives more
 * round trips a scan, which is what a preset compares, though fewer a second.
 */
const diffusion = ({ dim, network, isFurther }: Problem): Partial<TrainingSettings> =>
  dim > 4 || network === 'paper' || isFurther ? {} : { layers: 3, width: 64, worthwhileGain: 0 };

const paperFlow = (): Partial<TrainingSettings> => ({
  layers: 20,
  width: 16,
  loss: 'forward',
  batch: 1000,
  learningRate: 1e-3,
  anneals: false,
  trainingSteps: 4000,
  roundSteps: 500,
  worthwhileGain: 0,
  blockSteps: 10,
  freshScans: 5,
});

/** Each preset's settings for all swaps, and for those that its paper trains. */
const PRESETS: Record<
  string,
  { all: Partial<TrainingSettings>; byKind: Record<string, (problem: Problem) => Partial<TrainingSettings>> }
> = {
  paper: { all: { whitens: false }, byKind: { diffusion } },
  'paper-flow': { all: { whitens: false, keepsLevels: true }, byKind: { diffusion, flow: paperFlow } },
};

export function presetTraining(preset: string, kind: string, problem: Problem): Partial<TrainingSettings> {
  const { all, byKind } = PRESETS[preset];
  return { ...all, ...byKind[kind]?.(problem) };
}
