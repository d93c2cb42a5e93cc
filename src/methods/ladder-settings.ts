/** The `--set` keys of parallel tempering. */
import { z } from 'zod';
import { type SettingValues, wholeNumber } from './settings.js';
import { trainingSettings } from './training-settings.js';

/** Those of the warm-up and the explorer, which other methods share. */
export const ladderSettings = {
  explorer: z
    .enum(['hmc', 'mala', 'slice', 'walk'])
    .optional()
    .describe('the move within a level: hmc (the default) or mala; for a black box, slice (the default) or walk'),
  moves: wholeNumber(1, 1000).optional().describe('the number of moves within a level in each scan, from 1 to 1000'),
  reference: z
    .enum(['fitted', 'wide'])
    .default('fitted')
    .describe('fitted (the default), or wide to keep tempering from the prior or from a Gaussian over the modes'),
  warmup: z.coerce
    .number()
    .min(0)
    .max(1e4)
    .default(1)
    .describe('a factor on the length of each round of the warm-up, 0 or more'),
};

/** Those of any method that swaps pairs of neighbours, and so can learn how. */
export const pairwiseSettings = { ...ladderSettings, ...trainingSettings };

export const ptSettings = {
  exchange: z
    .enum(['even-odd', 'random-parity', 'random-pair', 'random-pairs'])
    .default('even-odd')
    .describe('who swaps: even-odd (the default), or as baselines random-parity, random-pair or two random-pairs'),
  ...pairwiseSettings,
};

export type PtSettings = SettingValues<typeof ptSettings>;

/** Those of any method on a ladder, which may offer only some. */
export type LadderSettings = Partial<PtSettings> & Pick<PtSettings, 'warmup'>;
