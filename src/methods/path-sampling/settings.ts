/** The `--set` keys of path sampling. */
import { z } from 'zod';
import { ladderSettings } from '../ladder-settings.js';

export const pathSamplingSettings = {
  parameter: z.coerce
    .string()
    .optional()
    .describe("a parameter, such as a funnel's scale, to spread out in place of a temperature, for its tails"),
  warmup: ladderSettings.warmup,
};
