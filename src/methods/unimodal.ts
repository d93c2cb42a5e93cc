/** Lets parallel tempering spend less on a target that has one mode: see adaptation/unimodal/warm-up.ts. */

import { searchOrAssumeOneMode } from '../adaptation/unimodal/decide.js';
import { firstClimbsEffort, isUnimodal } from '../adaptation/unimodal/state.js';
import { temperIfStuck, unimodalWarmUp } from '../adaptation/unimodal/warm-up.js';
import type { MethodContext } from '../driver/context.js';
import { onlyIf, type Recipe } from '../driver/recipe.js';
import type { LadderEngine } from '../engines/engine.js';
import { swapOf } from '../swaps/kinds.js';
import type { LadderSettings } from './ladder-settings.js';

/** Whether the job leaves the ladder and the explorer to the run. */
export const mayAssumeOneMode = ({ target, options }: MethodContext, settings: LadderSettings): boolean =>
  target.kind === 'compiled' &&
  swapOf(options).isClassic === true &&
  !(options.preset || options.chains || options.parts?.explorer || settings.explorer === 'mala') &&
  settings.reference !== 'wide';

/** `recipe` begins with the search, and the rest of its warm-up is taken only if the target needs it. */
export const sparingOneMode = (recipe: Recipe<LadderEngine>): Recipe<LadderEngine> => ({
  ...recipe,
  warmUp: [
    searchOrAssumeOneMode,
    ...onlyIf<LadderEngine>((run) => !isUnimodal(run), recipe.warmUp.slice(1)),
    ...unimodalWarmUp,
  ],
  recorders: [...recipe.recorders, firstClimbsEffort, temperIfStuck],
});
