/** ABC tempering (Marie d'Avigneau, Singh and Murray, 2021): a ladder of tolerances, for a model that can only be simulated. */
import type { Method } from '../../driver/recipe.js';
import { InputError } from '../../errors.js';
import { ladderRecipe } from '../ladder.js';
import { readSettings } from '../settings.js';
import { abcSettings } from './settings.js';
import { checkTolerances, toleranceWarmUp } from './warm-up.js';

export const abc: Method = (context) => {
  const { target, label, options } = context;
  const settings = readSettings(abcSettings, options.set);
  if (target.kind !== 'black-box' || !target.simulator) {
    throw new InputError(
      `abc needs a simulator, and ${label} has a likelihood; leave out --method, or write defineBlackBox({ parameters, distance, tolerance }).`,
    );
  }
  checkTolerances(settings, options.chains);
  return ladderRecipe(context, { settings, warmUp: toleranceWarmUp(settings) });
};
