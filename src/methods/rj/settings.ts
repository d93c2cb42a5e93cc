/** The `--set` keys of reversible jump. */
import { z } from 'zod';
import { ladderSettings } from '../ladder-settings.js';
import { type SettingValues, wholeNumber } from '../settings.js';

export const DEFAULT_DF = 8;

export const rjSettings = {
  jumps: z
    .enum(['informed', 'uniform'])
    .optional()
    .describe('informed (the default) to propose models by their estimated evidence, or uniform for any other model'),
  df: wholeNumber(0, 100)
    .optional()
    .describe(`the degrees of freedom of the Student's t proposals, ${DEFAULT_DF} by default; 0 for Gaussian ones`),

  explorer: z.enum(['slice', 'walk']).optional().describe('the move within a model: slice (the default) or walk'),
  moves: ladderSettings.moves,
  warmup: ladderSettings.warmup,
};

export type RjSettings = SettingValues<typeof rjSettings>;
