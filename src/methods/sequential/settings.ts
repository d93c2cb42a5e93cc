/** The `--set` keys of the sequential methods. */
import { z } from 'zod';
import { ladderSettings } from '../ladder-settings.js';
import { type SettingValues, wholeNumber } from '../settings.js';

export const sequentialSettings = {
  particles: wholeNumber(20, 1e6)
    .default(1000)
    .describe('the draws at each temperature of one pass, from 20 to a million (1000 by default)'),
  length: wholeNumber(2, 1000)
    .default(10)
    .describe('the states that each chain gives at a temperature, from 2 to 1000 (10 by default)'),
  rate: z.coerce
    .number()
    .min(0.05)
    .max(0.95)
    .default(0.5)
    .describe('the swap rate that spaces the temperatures, from 0.05 to 0.95 (0.5 by default)'),
  explorer: ladderSettings.explorer,
  moves: ladderSettings.moves,
};

export type SequentialSettings = SettingValues<typeof sequentialSettings>;
