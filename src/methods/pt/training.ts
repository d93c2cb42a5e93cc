/** Joins a run to the training of its swap, and to the model that comes of it. */

import type { SwapModel } from '../../adaptation/training/model.js';
import type { TrainingJob, TrainingState } from '../../adaptation/training/train.js';
import type { Warning } from '../../diagnostics/results.js';
import { InputError } from '../../errors.js';
import type { LinearDesign } from '../../paths/linear.js';
import type { Progress } from '../../progress.js';
import type { LearnedKind } from '../../swaps/kind.js';
import { swapOf } from '../../swaps/kinds.js';
import { type TrainingSettings, USUAL_SETTINGS } from '../../swaps/settings.js';
import type { MethodContext, MethodOptions } from '../method.js';
import { presets } from './presets.js';
import type { PtRun } from './run.js';
import { openedLadder } from './schemes.js';
import { type GivenTrainingSettings, presetTraining, trainingSettings } from './training-settings.js';

const ARCHITECTURE_KEYS = ['network', 'layers', 'width'];

/** Throws, before any work, if a setting of training would be ignored. */
export function checkTraining(options: MethodOptions, { loss }: GivenTrainingSettings): void {
  const { name, learning } = swapOf(options);
  const given = Object.keys(options.set).filter((key) => key in trainingSettings);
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

/** The usual settings, overridden in turn by the kind's, the preset's and the user's. */
function settingsOf({ options, settings, target }: PtRun, kind: LearnedKind, earlier?: SwapModel): TrainingSettings {
  const given = Object.entries(settings).filter(([key, value]) => key in trainingSettings && value !== undefined);
  const problem = { dim: target.dim, network: earlier?.architecture.network ?? settings.network, isFurther: !!earlier };
  return {
    ...USUAL_SETTINGS,
    ...kind.learning.defaults(problem),
    ...(options.preset && presetTraining(options.preset, kind.id, problem)),
    ...Object.fromEntries(given),
    ...(settings.trainingSteps !== undefined && { worthwhileGain: 0 }),
  };
}

export async function* trainSwap(run: PtRun): AsyncGenerator<Progress, void> {
  const { context, options, state, target, explorer } = run;
  const { trainModel } = await import('../../adaptation/training/train.js');
  const ladder = await openedLadder(run);
  const earlier = state.model === 'exact' ? undefined : state.model;
  if (earlier && !state.training) for (const { message } of modelWarnings(context, earlier)) context.notice(message);
  const kind = swapOf(options) as LearnedKind;
  const job: TrainingJob = {
    target: { label: context.label, fingerprint: context.fingerprint },
    code: options.parts?.code,
    preset: options.preset,
    chains: options.chains ?? (options.preset && presets[options.preset].chains),
    earlier,
    path: state.design as LinearDesign,
    async warmLadder() {
      await ladder.beginRound();
      return ladder.save();
    },
  };
  const isLate = (): boolean => context.isLate?.() ?? false;
  const swap = { kind, swapSteps: options.steps ?? kind.steps ?? 0, settings: settingsOf(run, kind, earlier) };
  const setting = { device: run.device, target, seed: options.seed, explorer, ...swap, isLate };
  state.training ??= { seconds: 0 };
  state.model = yield* trainModel(setting, job, state.training as TrainingState);
  delete state.training;
}

export function modelWarnings({ label, fingerprint }: MethodContext, { target }: SwapModel): Warning[] {
  if (target.fingerprint === fingerprint) return [];
  const trainedOn = target.label === label ? `${label} with other code or data` : target.label;
  const message = `The model was trained on ${trainedOn}. The draws are still exact, but its swaps may be rejected more often; gept train with --model adapts it to this target.`;
  return [{ code: 'model-target', message }];
}
