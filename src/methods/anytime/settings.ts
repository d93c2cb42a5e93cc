/** The `--set` keys of anytime tempering. */
import { z } from 'zod';
import { toleranceSettings } from '../abc/settings.js';
import { ladderSettings } from '../ladder-settings.js';
import { flag, positiveNumber, type SettingValues, wholeNumber } from '../settings.js';

export const anytimeSettings = {
  clock: z
    .enum(['real', 'virtual', 'lockstep'])
    .default('real')
    .describe('real (the default); virtual, which counts evaluations; or lockstep, to swap moves that end together'),
  interval: positiveNumber()
    .optional()
    .describe('the time between swaps, in seconds or virtual ticks, above 0; by default most of a sweep'),
  workers: wholeNumber(1, 10_000)
    .optional()
    .describe('how many chains of a copy move at once, 1 or more; by default enough to fill the threads'),
  coldMoves: flag().default(true).describe('true (the default), or false to feed the target level by swaps alone'),
  ...ladderSettings,
  explorer: z.enum(['slice', 'walk']).optional().describe('the move within a level: slice (the default) or walk'),
  ...toleranceSettings,
};

export type AnytimeSettings = SettingValues<typeof anytimeSettings>;
