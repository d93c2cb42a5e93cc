/** Swaps that depend on the states: UGPT, WGPT and PSDPT (Latz, Madrigal-Cianci, Nobile and Tempone, 2021). */
import type { Method } from '../method.js';
import { ladderSettings } from '../pt/settings.js';
import { readSettings } from '../settings.js';
import { permutationSettings } from './settings.js';
import { checkCanBeWeighted, checkClassic, variantSampler } from './variant.js';

/** WGPT moves as UGPT does, and records every state of the top block with its chance of being the cold one. */
const generalised = (name: string, weighted: boolean): Method => ({
  async start(context, snapshot) {
    const { block, ...settings } = readSettings(permutationSettings, context.options.set);
    checkClassic(name, context);
    if (weighted) checkCanBeWeighted(name, context);
    const exchange = { rule: 'permutation', block, weighted } as const;
    return variantSampler(context, { settings, exchange: () => exchange, isWeighted: weighted }, snapshot);
  },
});

export const ugpt = generalised('ugpt', false);
export const wgpt = generalised('wgpt', true);

export const psdpt: Method = {
  async start(context, snapshot) {
    const settings = readSettings(ladderSettings, context.options.set);
    checkClassic('psdpt', context);
    return variantSampler(context, { settings, exchange: () => ({ rule: 'similar-pair' }) }, snapshot);
  },
};
