/** Reversible jump between a list of models, with no tempering: each copy is one chain. */

import { blackBoxSettling } from '../../adaptation/budgets.js';
import { settle } from '../../adaptation/rounds.js';
import type { Method, Recorder } from '../../driver/recipe.js';
import type { BlackBoxEngine } from '../../engines/black-box/engine.js';
import { InputError } from '../../errors.js';
import { ladderResults } from '../../tempering/results.js';
import { checkIsListOfModels } from '../checks.js';
import { ladderRecipe } from '../ladder.js';
import { readSettings } from '../settings.js';
import { rjSettings } from './settings.js';
import { startInModels } from './warm-up.js';

/** With no ladder, only the moves can be judged. */
const moves: Recorder<BlackBoxEngine> = {
  async report({ engine }, results) {
    const { warnings } = await ladderResults(engine.ladder);
    return {
      ...results,
      warnings: [...results.warnings, ...warnings.filter(({ code }) => code !== 'few-round-trips')],
    };
  },
};

export const rj: Method = (context) => {
  const settings = readSettings(rjSettings, context.options.set);
  checkIsListOfModels('rj', context);
  if (context.options.chains !== undefined) {
    throw new InputError('rj has one chain in each copy; leave out --chains, or use --method pt to temper the jumps.');
  }
  const warmUp = { tuning: [startInModels(settings, [1])], settling: settle(blackBoxSettling(100)) };
  return ladderRecipe(context, { settings, warmUp, recorders: [moves] });
};
