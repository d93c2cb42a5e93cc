/** Adaptive path sampling (Yao, Cademartori, Vehtari and Gelman, 2020), along a temperature or along one parameter. */
import { checkedTarget, checkOneChain } from '../leaping/start.js';
import { WalkRun, walkSampler } from '../leaping/walk-run.js';
import type { Method } from '../method.js';
import { readSettings } from '../settings.js';
import { type Marginal, marginalMethod } from './marginal.js';
import { marginalWalk } from './marginal-walk.js';
import { axisParameter } from './parameter.js';
import { pathSamplingSettings } from './settings.js';
import { type Tempering, temperingMethod } from './tempering.js';
import { temperingWalk } from './tempering-walk.js';

export const pathSampling: Method = {
  async start(context, snapshot) {
    const { parameter, warmup } = readSettings(pathSamplingSettings, context.options.set);
    const target = checkedTarget('path-sampling', context);
    checkOneChain('path-sampling', context);
    if (parameter === undefined) {
      const run = new WalkRun<Tempering>(context, target, warmup, (design) => temperingWalk(target, design), snapshot);
      return walkSampler(run, temperingMethod(run));
    }
    const run = new WalkRun<Marginal>(context, target, warmup, (design) => marginalWalk(target, design), snapshot);
    return walkSampler(run, marginalMethod(run, axisParameter(target, parameter)));
  },
};
