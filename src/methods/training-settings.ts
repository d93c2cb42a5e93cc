/** The `--set` keys of training. Their defaults depend on the swap and the target, so none is given here. */

import { z } from 'zod';
import { positiveNumber, type SettingValues, wholeNumber } from './settings.js';

export const trainingSettings = {
  network: z
    .enum(['preconditioned', 'paper'])
    .optional()
    .describe("a diffusion model's energy: preconditioned (the default), or paper, with the paper's training loop"),
  coupling: z
    .enum(['affine', 'spline'])
    .optional()
    .describe("a flow's layers: affine (the default), or spline, which bends each coordinate along learned axes"),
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

export type GivenTrainingSettings = Partial<SettingValues<typeof trainingSettings>>;
