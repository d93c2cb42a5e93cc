/** Refuses, before any work, a model or a setting of training that does not suit the job. */

import type { MethodContext, MethodOptions } from '../driver/context.js';
import { InputError } from '../errors.js';
import { fixesLevels } from '../swaps/kind.js';
import { swapOf } from '../swaps/kinds.js';
import type { CompiledTarget } from '../targets/target.js';
import { type GivenTrainingSettings, trainingSettings } from './training-settings.js';

const ARCHITECTURE_KEYS = ['network', 'coupling', 'layers', 'width'];

/** Throws, before any work, if a setting of training would be ignored. */
export function checkTraining(options: MethodOptions, { loss }: GivenTrainingSettings): void {
  const { name, learning } = swapOf(options);
  const given = Object.keys(options.set).filter((key) => key in trainingSettings);
  if (learning?.poolLoss && (options.chains ?? 2) !== 2) {
    throw new InputError(
      `The ${name} swap joins the reference straight to the target, so it has 2 chains: leave --chains out.`,
    );
  }
  if (!learning || (options.model !== undefined && !options.trainOnly)) {
    if (given.length === 0) return;
    throw new InputError(
      `--set ${given[0]} is a setting of training, and this run trains nothing: leave it out, or use gept train.`,
    );
  }
  if (loss !== undefined && !learning.losses.includes(loss)) {
    const remedy = learning.losses.length > 0 ? `use one of ${learning.losses.join(', ')}` : 'it has its own';
    throw new InputError(`--set loss=${loss} is not a loss of a ${name} swap: ${remedy}.`);
  }
  for (const key of given.filter((each) => ARCHITECTURE_KEYS.includes(each))) {
    if (!learning.architectureKeys.includes(key)) {
      throw new InputError(`--set ${key} does not apply to the networks of this ${name} swap: leave it out.`);
    }
    if (options.model === undefined) continue;
    throw new InputError(`A model's ${key} cannot change in further training: leave out --set ${key} or --model.`);
  }
}

export function checkModel({ label, options, target }: MethodContext): void {
  const { model, chains } = options;
  if (model === 'exact' && !(target as CompiledTarget).mixture) {
    throw new InputError(
      `${label} has no closed-form diffusion path for --model exact: leave --model out to train one.`,
    );
  }
  if (typeof model !== 'object' || !fixesLevels(swapOf(options))) return;
  if (chains === undefined || chains === model.schedule.length) return;
  throw new InputError(
    `The ${options.swap} model is for ${model.schedule.length} chains, not ${chains}: leave --chains out, or train one for ${chains}.`,
  );
}
