/** Refuses, before any work, a target or options that a method cannot use. */

import type { MethodContext, MethodOptions } from '../driver/context.js';
import { checkLadderFits } from '../engines/compiled/index.js';
import { InputError } from '../errors.js';
import { swapOf } from '../swaps/kinds.js';
import type { LadderSettings } from './ladder-settings.js';
import { checkModel, checkTraining } from './training-checks.js';

/** Whether the user asked for each option that some methods cannot use. */
const ASKS_FOR = {
  preset: ({ preset }) => preset,
  model: ({ model }) => model,
  swap: (options) => !swapOf(options).isClassic,
  explorer: ({ parts }) => parts?.explorer,
  chains: ({ chains }) => chains,
  backend: ({ backend }) => backend !== 'auto',
  precision: ({ precision }) => precision === 'f32',
} satisfies Record<string, (options: MethodOptions) => unknown>;

/** Throws if any of `flags` was asked for. `reason` may name the flag as `$flag`. */
export function refuse(
  context: MethodContext,
  flags: readonly (keyof typeof ASKS_FOR)[],
  reason: string,
  otherRemedy?: string,
): void {
  const flag = flags.find((name) => ASKS_FOR[name](context.options));
  if (!flag) return;
  const remedy = `leave out --${flag}${otherRemedy ? `, or ${otherRemedy}` : ''}`;
  throw new InputError(`${reason.replace('$flag', `--${flag}`)}; ${remedy}.`);
}

/** Refuses what only a rule that swaps pairs of neighbours can use. */
export function checkClassic(name: string, context: MethodContext): void {
  const { target, label } = context;
  refuse(context, ['preset', 'model', 'swap'], `${name} cannot use $flag`, 'use pt, tt, or lptc and its kin');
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
export function checkBlackBoxOptions(context: MethodContext, settings: LadderSettings, takesSwaps = false): void {
  const [{ label, options, target }, { explorer }] = [context, settings];
  const box = `${label} is a black box, which`;
  refuse(context, ['model'], `${box} cannot use a stored swap`, 'write it with defineTarget');
  if (!takesSwaps)
    refuse(context, ['swap'], `${box} takes a swap only on vectors, with a likelihood and the default method`);
  refuse(context, ['preset'], `${box} has no gradient for the paper's explorer`);
  refuse(context, ['backend', 'precision'], `${box} runs as plain JavaScript, in float64`);
  if (explorer === 'hmc' || explorer === 'mala')
    throw new InputError(`${box} has no gradient for ${explorer}; use slice or walk.`);
  checkTraining(options, settings);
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
