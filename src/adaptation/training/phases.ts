/** The phases that train a swap, and that put the ladder on it. */

import { range } from '../../compiler/graph/shape.js';
import type { Warning } from '../../diagnostics/results.js';
import type { MethodContext } from '../../driver/context.js';
import type { RunState } from '../../driver/run.js';
import type { Part } from '../../driver/state.js';
import type { CompiledEngine, CompiledPhase, CompiledRun } from '../../engines/compiled/engine.js';
import type { Scheme } from '../../engines/compiled/scheme.js';
import type { Spacing } from '../../paths/path.js';
import type { LearnedKind } from '../../swaps/kind.js';
import { exactParts, fixesLevels, swapParts, untrainedSwap } from '../../swaps/kind.js';
import { swapOf } from '../../swaps/kinds.js';
import type { SwapModel } from '../../swaps/model.js';
import type { TrainingSettings } from '../../swaps/settings.js';
import { valueAt } from '../../tempering/schedule.js';
import { START } from '../search/state.js';
import type { TrainingJob, TrainingState } from './train.js';

interface SwapState {
  model?: SwapModel | 'exact';
  /** Whether this run trains `model`, and how far that has got. */
  trains?: boolean;
  training?: TrainingState;
  /** Set once the ladder has left the classic swap. */
  isInUse?: boolean;
}

export const SWAP: Part<SwapState> = { id: 'swap', initial: () => ({}) };

/** The scheme of the job's own swap, once the ladder is on it. */
export function swapScheme({ state, options }: RunState, engine: CompiledEngine): Scheme | undefined {
  const { model, isInUse } = state.of(SWAP);
  const { target, parts } = engine;
  const kind = swapOf(options);
  if (!isInUse) return undefined;
  if (!model) return { ...engine.classic(), swap: untrainedSwap(kind, target.dim, options.steps) };
  const learned =
    model === 'exact'
      ? exactParts(kind, target, options.steps)
      : swapParts(kind, target, model, model.weights, options.steps);
  return { ...learned, explorer: parts.explorer };
}

export function trainedModel({ state }: RunState): SwapModel | undefined {
  const { model, trains } = state.of(SWAP);
  return trains && model !== 'exact' ? model : undefined;
}

function otherTargetWarning({ label, fingerprint }: MethodContext, model: SwapState['model']): Warning | undefined {
  if (typeof model !== 'object' || model.target.fingerprint === fingerprint) return undefined;
  const trainedOn = model.target.label === label ? `${label} with other code or data` : model.target.label;
  const message = `The model was trained on ${trainedOn}. The draws are still exact, but its swaps may be rejected more often; gept train with --model adapts it to this target.`;
  return { code: 'model-target', message };
}

/** It starts from the tuned ladder, and from the job's model if there is one. `chains` are left to training if absent. */
export const trainSwap = (settingsFor: (earlier?: SwapModel) => TrainingSettings, chains?: number): CompiledPhase => ({
  name: 'train',
  activity: 'training',
  weight: 1,
  async *take(run) {
    const { context, options, engine } = run;
    const { ladder, target, parts } = engine;
    const { trainModel } = await import('./train.js');
    const state = run.state.of(SWAP);
    const earlier = state.model === 'exact' ? undefined : state.model;
    const mismatch = state.training ? undefined : otherTargetWarning(context, earlier);
    if (mismatch) context.notice(mismatch.message);
    const job: TrainingJob = {
      target: { label: context.label, fingerprint: context.fingerprint },
      code: options.parts?.code,
      preset: options.preset,
      chains,
      earlier,
      path: engine.design,
      async warmLadder() {
        await ladder.beginRound();
        return ladder.save();
      },
    };
    const kind = swapOf(options) as LearnedKind;
    const swap = { kind, swapSteps: options.steps ?? kind.steps ?? 0, settings: settingsFor(earlier) };
    const { device } = ladder.ensemble.setup;
    const setting = { device, target, seed: options.seed, explorer: parts.explorer, ...swap, isLate: () => run.isLate };
    state.training ??= { seconds: 0 };
    state.model = yield* trainModel(setting, job, state.training);
    delete state.training;
  },
});

export interface Levels {
  /** If absent, the model's own number. */
  readonly chains?: number;
  /** On a path in closed form, which has no schedule of its own. */
  exactSchedule(spacing: Spacing): readonly number[];
}

function firstSchedule({ state, engine, options }: CompiledRun, levels: Levels): readonly number[] {
  const { model } = state.of(SWAP);
  const { spacing } = engine.scheme.path;
  if (!model) return engine.ladder.state.schedule;
  if (model === 'exact') return levels.exactSchedule(spacing);
  const { chains = model.schedule.length } = levels;
  // Weights for each pair belong to their levels. A learned path's levels are stretched to the number asked for.
  if (fixesLevels(swapOf(options)) || chains === model.schedule.length) return model.schedule;
  const units = model.schedule.map(spacing.toUnit);
  return range(chains).map((n) => spacing.fromUnit(valueAt(units, (n * (units.length - 1)) / (chains - 1))));
}

/** The ladder is started here if no classic one has run. */
export const moveToSwap = (levels: Levels): CompiledPhase => ({
  name: 'use the swap',
  activity: 'starting',
  weight: 1,
  async take(run) {
    const { engine, state, options } = run;
    state.of(SWAP).isInUse = true;
    const mismatch = otherTargetWarning(run.context, state.of(SWAP).model);
    if (mismatch) run.warn(mismatch);
    if (!engine.hasLadder) return engine.start(state.of(START), firstSchedule(run, levels));
    const ladder = await engine.reopen();
    await ladder.place(firstSchedule(run, levels), { fromTarget: swapOf(options).learning?.path !== undefined });
  },
});
