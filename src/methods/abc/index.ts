/** ABC tempering (Marie d'Avigneau, Singh and Murray, 2021): a ladder of tolerances, for a model that can only be simulated. */
import { InputError } from '../../errors.js';
import type { Method } from '../method.js';
import { ScriptedRun } from '../scripted/run.js';
import { scriptedSampler } from '../scripted/sampler.js';
import { readSettings } from '../settings.js';
import { toleranceResults } from './results.js';
import { abcSettings } from './settings.js';
import { checkTolerances, toleranceWarmUp } from './warm-up.js';

export const abc: Method = {
  async start(context, snapshot) {
    const { target, label, options } = context;
    const settings = readSettings(abcSettings, options.set);
    if (target.kind !== 'black-box' || !target.simulator) {
      throw new InputError(
        `abc needs a simulator, and ${label} has a likelihood; leave out --method, or write defineBlackBox({ parameters, distance, tolerance }).`,
      );
    }
    checkTolerances(settings, options.chains);
    const run = new ScriptedRun(context, settings, snapshot);
    return scriptedSampler(run, toleranceWarmUp(settings), { results: (found) => toleranceResults(run, found) });
  },
};
