/** Swaps that depend on the states: UGPT, WGPT and PSDPT (Latz, Madrigal-Cianci, Nobile and Tempone, 2021). */
import type { Method } from '../../driver/recipe.js';
import { checkCanBeWeighted, checkClassic } from '../checks.js';
import { ladderRecipe } from '../ladder.js';
import { ladderSettings } from '../ladder-settings.js';
import { readSettings } from '../settings.js';
import { permutationSettings } from './settings.js';

/** WGPT moves as UGPT does, and records every state of the top block with its chance of being the cold one. */
const generalised =
  (name: string, weighted: boolean): Method =>
  (context) => {
    const { block, ...settings } = readSettings(permutationSettings, context.options.set);
    checkClassic(name, context);
    if (weighted) checkCanBeWeighted(name, context);
    const exchange = () => ({ rule: 'permutation', block, weighted }) as const;
    return ladderRecipe(context, { settings, exchange, stats: weighted ? ['logWeight'] : [] });
  };

export const ugpt = generalised('ugpt', false);
export const wgpt = generalised('wgpt', true);

export const psdpt: Method = (context) => {
  const settings = readSettings(ladderSettings, context.options.set);
  checkClassic('psdpt', context);
  return ladderRecipe(context, { settings, exchange: () => ({ rule: 'similar-pair' }) });
};
