/** The `--set` keys of the other methods on a ladder. */
import { z } from 'zod';
import { ladderSettings } from '../ladder-settings.js';
import { rjSettings } from '../rj/settings.js';
import { wholeNumber } from '../settings.js';

const { explorer, moves, warmup } = ladderSettings;

export const permutationSettings = {
  block: wholeNumber(2, 6)
    .default(5)
    .describe('the most levels that are permuted together, from 2 to 6 (5 by default)'),
  ...ladderSettings,
};

const delta = z.coerce
  .number()
  .min(0)
  .max(10)
  .optional()
  .describe('the power of the likelihood by which a worker is chosen, from 0 to 10 (1 - nu by default)');

export const wptSettings = {
  nu: z.coerce
    .number()
    .min(0)
    .max(1)
    .optional()
    .describe(
      "the workers' position, from 0 at the reference to 1; by default the hottest that keeps exchanges frequent",
    ),
  delta,
  ...ladderSettings,
  reference: z
    .enum(['fitted', 'wide'])
    .default('wide')
    .describe('wide (the default), to temper from the prior or from a Gaussian over the modes, or fitted'),
};

export const phsSettings = { warmup };

export const rjWptSettings = {
  nu: z.coerce
    .number()
    .gt(0)
    .max(1)
    .default(0.9)
    .describe("the power of the workers' posterior, above 0 and up to 1 (0.9 by default)"),
  delta,
  ...rjSettings,
};

export const subsampledSettings = {
  smallest: z.coerce
    .number()
    .gt(0)
    .lt(1)
    .default(1 / 8)
    .describe('the share of the rows that the hottest level has, between 0 and 1 (0.125 by default)'),
  explorer,
  moves,
  warmup,
};
