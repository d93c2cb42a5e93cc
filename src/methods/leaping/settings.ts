/** The `--set` keys that the methods which leap between modes share. */
import { z } from 'zod';
import { ladderSettings } from '../ladder-settings.js';

/** Numbers between commas or spaces. Whatever is not a number becomes NaN, which no schema accepts. */
export const numbersIn = (text: string): number[] =>
  text
    .trim()
    .split(/\s*,\s*|\s+/)
    .map((word) => (word === '' ? Number.NaN : Number(word)));

export const leapingSettings = {
  explorer: z
    .enum(['hmc', 'walk'])
    .default('hmc')
    .describe("the move within a mode: hmc (the default), or walk for the paper's random walk"),
  starts: z.coerce
    .string()
    .transform((text) => text.split(';').map(numbersIn))
    .pipe(z.array(z.array(z.number())))
    .optional()
    .describe('more points to climb to modes from, on the unconstrained scale, as in "1,2;-3,4"'),
  search: z.coerce
    .number()
    .int()
    .min(0)
    .max(10_000)
    .default(3)
    .describe('go on looking for modes until this many rounds of climbs in a row find none (default: 3)'),
  warmup: ladderSettings.warmup,
};
