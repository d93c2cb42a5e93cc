/** Parallel tempering on a black box. */
import { InputError } from '../../errors.js';
import { toleranceResults } from '../abc/results.js';
import type { MethodContext, Sampler, Snapshot } from '../method.js';
import { withModelFindings } from '../rj/findings.js';
import { ScriptedRun } from '../scripted/run.js';
import { scriptedSampler } from '../scripted/sampler.js';
import { scriptedWarmUp } from '../scripted/warm-up.js';
import { ladderSettings, type PtSettings } from './settings.js';
import { trainingSettings } from './training-settings.js';

export function scriptedPt(context: MethodContext, settings: PtSettings, snapshot?: Snapshot): Sampler {
  const training = Object.keys(context.options.set).find((key) => key in trainingSettings && !(key in ladderSettings));
  if (training)
    throw new InputError(`--set ${training} is for learned swaps, which a black box cannot use; leave it out.`);
  const run = new ScriptedRun(context, settings, snapshot);
  const sampler = scriptedSampler(run, scriptedWarmUp(run.target), {
    results: (found) => toleranceResults(run, found),
  });
  return withModelFindings(sampler, run.target, snapshot);
}
