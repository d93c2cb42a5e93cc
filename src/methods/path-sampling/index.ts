/** Adaptive path sampling (Yao, Cademartori, Vehtari and Gelman, 2020), along a temperature or along one parameter. */
import type { Method } from '../../driver/recipe.js';
import { checkedTarget, checkOneChain } from '../leaping/start.js';
import { readSettings } from '../settings.js';
import { marginalRecipe } from './marginal.js';
import { axisParameter } from './parameter.js';
import { pathSamplingSettings } from './settings.js';
import { temperingRecipe } from './tempering.js';

export const pathSampling: Method = (context) => {
  const { parameter, warmup } = readSettings(pathSamplingSettings, context.options.set);
  const target = checkedTarget('path-sampling', context);
  checkOneChain('path-sampling', context);
  return parameter === undefined
    ? temperingRecipe({ warmup })
    : marginalRecipe({ warmup }, axisParameter(target, parameter));
};
