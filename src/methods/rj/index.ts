/** Reversible jump between a list of models, with no tempering: each copy is one chain. */
import { InputError } from '../../errors.js';
import type { Method } from '../method.js';
import { ScriptedRun } from '../scripted/run.js';
import { scriptedSampler } from '../scripted/sampler.js';
import { settle } from '../scripted/steps.js';
import { readSettings } from '../settings.js';
import { withModelFindings } from './findings.js';
import { rjSettings } from './settings.js';
import { startInModels } from './warm-up.js';

const WARNINGS_OF_A_LADDER = ['few-round-trips'];

export const rj: Method = {
  async start(context, snapshot) {
    const { target, label, options } = context;
    const settings = readSettings(rjSettings, options.set);
    if (target.kind !== 'black-box' || target.form !== 'models') {
      throw new InputError(
        `rj needs a list of models, and ${label} is not one; write defineBlackBox({ models: [...] }).`,
      );
    }
    if (options.chains !== undefined) {
      throw new InputError(
        'rj has one chain in each copy; leave out --chains, or use --method pt to temper the jumps.',
      );
    }
    const run = new ScriptedRun(context, settings, snapshot);
    const sampler = scriptedSampler(run, [startInModels(settings, [1]), ...settle(100)], {
      results: ({ ladder, warnings, ...results }) => ({
        ...results,
        swap: 'none',
        roundTrips: null,
        roundTripRate: null,
        barrier: null,
        logZ: null,
        warnings: warnings.filter(({ code }) => !WARNINGS_OF_A_LADDER.includes(code)),
      }),
      isLongEnough: async () => true,
    });
    return withModelFindings(sampler, target, snapshot);
  },
};
