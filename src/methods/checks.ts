/** Refuses, before any work, a target or options that a method cannot use. */

import type { MethodContext } from '../driver/context.js';
import { checkLadderFits } from '../engines/compiled/index.js';
import type { EngineSettings } from '../engines/engine.js';
import { InputError } from '../errors.js';
import { swapOf } from '../swaps/kinds.js';
import type { LadderSettings } from './ladder-settings.js';
import { checkModel, checkTraining } from './training-checks.js';
import { trainingSettings } from './training-settings.js';

/** Refuses what only a rule that swaps pairs of neighbours can use. */
export function checkClassic(name: string, { target, label, options }: MethodContext): void {
  if (!swapOf(options).isClassic || options.model || options.preset) {
    const given = options.preset ? '--preset' : options.model ? '--model' : '--swap';
    throw new InputError(
      `${name} cannot use ${given}, which is for pt, tt and the lifted methods (lptc and its kin); leave it out, or use one of those.`,
    );
  }
  if (target.kind === 'black-box' && target.simulator) {
    throw new InputError(`${name} needs a likelihood, and ${label} can only be simulated; use --method abc.`);
  }
}

/** The table of a list of models counts every draw alike. */
export function checkCanBeWeighted(name: string, { target, label }: MethodContext): void {
  if (target.kind !== 'black-box' || target.form !== 'models') return;
  throw new InputError(
    `${name} weights its draws, so cannot take the list of models in ${label}; use --method rj or pt.`,
  );
}

export function checkIsListOfModels(name: string, { target, label }: MethodContext, otherRemedy = ''): void {
  if (target.kind === 'black-box' && target.form === 'models') return;
  throw new InputError(
    `${name} needs a list of models, and ${label} is not one; write defineBlackBox({ models: [...] })${otherRemedy}.`,
  );
}

/** Refuses the options that only a compiled target can use. */
export function checkBlackBoxOptions({ label, options, target }: MethodContext, { explorer }: EngineSettings): void {
  const { model, trainOnly, preset, backend, precision, set } = options;
  const refuse = (what: string, remedy: string): never => {
    throw new InputError(`${label} is a black box, which ${what}; ${remedy}.`);
  };
  if (!swapOf(options).isClassic || model || trainOnly) {
    refuse('has no gradient to learn a swap from', 'use the classic swap, or write it with defineTarget');
  }
  if (preset) refuse("has no gradient for the paper's explorer", 'leave out --preset');
  if (backend !== 'auto') refuse('runs as plain JavaScript', 'leave out --backend');
  if (precision === 'f32') refuse('runs in float64', 'leave out --precision');
  if (explorer === 'hmc' || explorer === 'mala') refuse(`has no gradient for ${explorer}`, 'use slice or walk');
  const training = Object.keys(set).find((key) => key in trainingSettings);
  if (training)
    throw new InputError(`--set ${training} is for learned swaps, which a black box cannot use; leave it out.`);
  checkLadderFits(options.chains ?? 3, options.copies ?? 1, target.dim + 20);
}

export function checkCompiledOptions(context: MethodContext, settings: LadderSettings): void {
  const [{ label, options, target }, { explorer }] = [context, settings];
  if (explorer && options.parts?.explorer)
    throw new InputError('--explorer replaces --set explorer; give only one of them.');
  if (explorer === 'slice' || explorer === 'walk') {
    throw new InputError(`The ${explorer} explorer is for black boxes; ${label} takes hmc or mala.`);
  }
  checkLadderFits(options.chains ?? 3, options.copies ?? 1, target.dim);
  checkModel(context);
  checkTraining(options, settings);
}
