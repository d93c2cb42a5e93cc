/** Non-reversible parallel tempering, with the job's swap. As baselines, the pairs that swap may be chosen at random. */

import type { Method } from '../driver/recipe.js';
import { keyOf } from '../targets/black-box/random.js';
import type { Exchange } from '../tempering/exchange/actions.js';
import { choosingSwap, mayChooseSwap } from './auto-swap.js';
import { ladderRecipe } from './ladder.js';
import type { PtSettings } from './ladder-settings.js';
import { ptSettings } from './ladder-settings.js';
import { advice } from './recorders/advice.js';
import { roundTrips } from './recorders/round-trips.js';
import { readSettings } from './settings.js';
import { isVectorBox, onTwoLevels } from './two-levels.js';
import { mayAssumeOneMode, sparingOneMode } from './unimodal.js';

function randomExchange(name: PtSettings['exchange'], seed: number): Exchange {
  if (name === 'random-parity') return { rule: name, key: keyOf(seed, 'parity') };
  return { rule: 'random-pair', attempts: name === 'random-pair' ? 1 : 2 };
}

export const pt: Method = (context) => {
  const { target, options } = context;
  const settings = readSettings(ptSettings, options.set);
  const exchange = settings.exchange === 'even-odd' ? undefined : () => randomExchange(settings.exchange, options.seed);
  const recorders = target.kind === 'compiled' ? [roundTrips, advice] : [roundTrips];
  const recipe = ladderRecipe(context, { settings, exchange, recorders });
  if (exchange) return recipe;
  if (isVectorBox(context)) return onTwoLevels(context, settings, recipe);
  const chosen = mayChooseSwap(context, settings) ? choosingSwap(context, settings, recipe) : recipe;
  return mayAssumeOneMode(context, settings) ? sparingOneMode(chosen) : chosen;
};
