/** The `--set` keys of mode jumping. */
import { z } from 'zod';
import { leapingSettings } from '../leaping/settings.js';
import type { SettingValues } from '../settings.js';

export const modeJumpingSettings = {
  jump: z
    .enum(['deterministic', 'normal', 't'])
    .default('deterministic')
    .describe('deterministic (the default) to map a state to the like place in another mode; normal or t to draw one'),
  ...leapingSettings,
};

export type ModeJumpingSettings = SettingValues<typeof modeJumpingSettings>;
