/** The `--set` keys of the annealed leap-point sampler. */
import { z } from 'zod';
import { leapingSettings, numbersIn } from '../leaping/settings.js';
import type { SettingValues } from '../settings.js';

export const alpsSettings = {
  ladder: z.coerce
    .string()
    .transform(numbersIn)
    .pipe(z.array(z.number().max(1e12)).max(200))
    .refine((powers) => powers.every((power, i) => (i === 0 ? power === 1 : power > powers[i - 1])), 'must rise from 1')
    .optional()
    .describe('the powers of the levels, rising from 1, as in 1,4,16,64; tuned if absent'),
  truncate: z.coerce
    .number()
    .min(0.5)
    .lt(1)
    .optional()
    .describe("for heavy tails: the share of a mode's Gaussian that the cooled levels keep to, such as 0.9999"),
  ...leapingSettings,
};

export type AlpsSettings = SettingValues<typeof alpsSettings>;
