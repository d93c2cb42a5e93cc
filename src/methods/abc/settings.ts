/** The `--set` keys of ABC tempering. */
import { z } from 'zod';
import { ladderSettings } from '../ladder-settings.js';
import { type SettingValues, wholeNumber } from '../settings.js';

export const DEFAULT_ROUNDS = 10;

const increasingList = z.coerce
  .string()
  .transform((text) => text.split(',').map((entry) => (entry.trim() === '' ? Number.NaN : Number(entry))))
  .refine((list) => list.every((value, i) => Number.isFinite(value) && (i > 0 ? value > list[i - 1] : value >= 0)));

export const toleranceSettings = {
  tolerance: z.coerce.number().min(0).optional().describe("a tolerance in place of the target's own, 0 or more"),
  tolerances: increasingList
    .optional()
    .describe('the whole ladder below the prior, as increasing numbers with commas between; by default it is tuned'),
  rounds: wholeNumber(0)
    .optional()
    .describe(`the most rounds of simulations in a move, ${DEFAULT_ROUNDS} by default; 0 for no limit`),
  swaps: z
    .enum(['fast', 'slow'])
    .optional()
    .describe('fast (the default), or slow to simulate the warmer chain afresh before each swap'),
};

export const abcSettings = { ...toleranceSettings, moves: ladderSettings.moves, warmup: ladderSettings.warmup };

export type AbcSettings = SettingValues<typeof abcSettings>;
