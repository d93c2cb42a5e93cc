/** Joins a run to the training of its swap, and to the model that comes of it. */

import { learnedParts } from '../../adaptation/training/design.js';
import type { SwapModel } from '../../adaptation/training/model.js';
import { checkOverrides, withPresetEnergy } from '../../adaptation/training/plan.js';
import type { TrainingJob, TrainingState } from '../../adaptation/training/train.js';
import type { Warning } from '../../diagnostics/results.js';
import type { Scheme } from '../../engines/compiled/index.js';
import { InputError } from '../../errors.js';
import type { LinearDesign } from '../../paths/linear.js';
import type { Progress } from '../../progress.js';
import type { MethodContext, MethodOptions } from '../method.js';
import { presets } from './presets.js';
import type { PtRun } from './run.js';
import { DEFAULT_DIFFUSION_STEPS, openedLadder } from './schemes.js';
import { type TrainingSettings, trainingSettings } from './training-settings.js';

const swapSteps = ({ steps }: MethodOptions): number => steps ?? DEFAULT_DIFFUSION_STEPS;

/** Throws, before any work, if a setting of training would be ignored. */
export function checkTraining({ swap, model, trainOnly, set }: MethodOptions, settings: TrainingSettings): void {
  const given = Object.keys(set).filter((key) => key in trainingSettings);
  if (swap === 'classic' || (model !== undefined && !trainOnly)) {
    if (given.length === 0) return;
    throw new InputError(
      `--set ${given[0]} is a setting of training, and this run trains nothing: leave it out, or use gept train.`,
    );
  }
  checkOverrides(swap, settings);
  const fixed = given.find((key) => ['network', 'layers', 'width'].includes(key));
  if (model !== undefined && fixed) {
    throw new InputError(`A model's ${fixed} cannot change in further training: leave out --set ${fixed} or --model.`);
  }
}

export async function* trainSwap(run: PtRun): AsyncGenerator<Progress, void> {
  const { context, options, state, target, explorer } = run;
  const { trainModel } = await import('../../adaptation/training/train.js');
  const ladder = await openedLadder(run);
  const earlier = state.model === 'exact' ? undefined : state.model;
  if (earlier && !state.training) for (const { message } of modelWarnings(context, earlier)) context.notice(message);
  const isPresetEnergy = options.preset && options.swap === 'diffusion' && !earlier;
  const job: TrainingJob = {
    kind: options.swap as SwapModel['kind'],
    target: { label: context.label, fingerprint: context.fingerprint },
    preset: options.preset,
    overrides: isPresetEnergy ? withPresetEnergy(target.dim, run.settings) : run.settings,
    chains: options.chains ?? (options.preset && presets[options.preset].chains),
    earlier,
    path: state.design as LinearDesign,
    async warmLadder() {
      await ladder.beginRound();
      return ladder.save();
    },
  };
  const isLate = (): boolean => context.isLate?.() ?? false;
  const setting = { device: run.device, target, seed: options.seed, explorer, swapSteps: swapSteps(options), isLate };
  state.training ??= { seconds: 0 };
  state.model = yield* trainModel(setting, job, state.training as TrainingState);
  delete state.training;
}

export const modelScheme = ({ target, options, explorer }: PtRun, model: SwapModel): Scheme => ({
  ...learnedParts(target, model, model.weights, swapSteps(options)),
  explorer,
});

export function modelWarnings({ label, fingerprint }: MethodContext, { kind, target }: SwapModel): Warning[] {
  if (target.fingerprint === fingerprint) return [];
  const trainedOn = target.label === label ? `${label} with other code or data` : target.label;
  const message = `The model was trained on ${trainedOn}. The draws are still exact, but its swaps may be rejected more often; gept train ${kind} --model adapts it to this target.`;
  return [{ code: 'model-target', message }];
}
