/** Reversible jump between a list of models, with no tempering: each copy is one chain. */

import { blackBoxSettling } from '../../adaptation/budgets.js';
import { settle } from '../../adaptation/rounds.js';
import type { Method } from '../../driver/recipe.js';
import { checkIsListOfModels, refuse } from '../checks.js';
import { ladderRecipe } from '../ladder.js';
import { movesAlone } from '../recorders/round-trips.js';
import { readSettings } from '../settings.js';
import { rjSettings } from './settings.js';
import { startInModels } from './warm-up.js';

export const rj: Method = (context) => {
  const settings = readSettings(rjSettings, context.options.set);
  checkIsListOfModels('rj', context);
  refuse(context, ['chains'], 'rj has one chain in each copy', 'use --method pt to temper the jumps');
  const warmUp = { tuning: [startInModels(settings, [1])], settling: settle(blackBoxSettling(100)) };
  return ladderRecipe(context, { settings, warmUp, recorders: [movesAlone] });
};
