/** The phases that train a swap, and that put the ladder on it. */

import { range } from '../../compiler/graph/shape.js';
import type { Warning } from '../../diagnostics/results.js';
import type { MethodContext } from '../../driver/context.js';
import type { RunState } from '../../driver/run.js';
import type { Part } from '../../driver/state.js';
import type { CompiledEngine, CompiledPhase, CompiledRun } from '../../engines/compiled/engine.js';
import type { Scheme } from '../../engines/compiled/scheme.js';
import type { Spacing } from '../../paths/path.js';
import type { LearnedKind, SwapKind } from '../../swaps/kind.js';
import { exactParts, fixesLevels, swapParts, untrainedSwap } from '../../swaps/kind.js';
import { swapKinds, swapOf } from '../../swaps/kinds.js';
import type { SwapModel } from '../../swaps/model.js';
import type { TrainingSettings } from '../../swaps/settings.js';
import { valueAt } from '../../tempering/schedule.js';
import { mixtureOfModes } from '../fitting/coverage.js';
import { MODES, START } from '../search/state.js';
import type { Pool } from './pool.js';
import { addToPool, emptyPool } from './pool.js';
import type { TrainingContext } from './stage.js';
import type { TrainingJob, TrainingState } from './train.js';
import { explorerOn } from './trainer.js';
import { repeatSwaps } from './work.js';

interface SwapState {
  model?: SwapModel | 'exact';
  /** Whether this run trains `model`, and how far that has got. */
  trains?: boolean;
  training?: TrainingState;
  /** Set once the ladder has left the classic swap. */
  isInUse?: boolean;
  /** The id of the built-in kind that the run chose for itself, and what it chose it for. */
  chosen?: { readonly id: string; readonly goal: TrainingContext['goal'] };
}

export const SWAP: Part<SwapState> = { id: 'swap', initial: () => ({}) };

const tunedSteps = (model?: SwapModel): number | undefined =>
  model?.training.hasTunedSteps ? (model.training.swapSteps as number) : undefined;

/** The job's swap, or the one that the run chose. */
export function kindOfRun({ state, options }: RunState): SwapKind {
  const { chosen } = state.of(SWAP);
  return chosen ? swapKinds[chosen.id] : swapOf(options);
}

/** The scheme of the job's own swap, once the ladder is on it. */
export function swapScheme(run: RunState, engine: CompiledEngine): Scheme | undefined {
  const { state, options } = run;
  const { model, isInUse } = state.of(SWAP);
  const { target, parts } = engine;
  const kind = kindOfRun(run);
  if (!isInUse) return undefined;
  if (!model) return { ...engine.classic(), swap: untrainedSwap(kind, target.dim, options.steps) };
  const learned =
    model === 'exact'
      ? exactParts(kind, target, options.steps)
      : swapParts(kind, target, model, model.weights, options.steps ?? tunedSteps(model));
  return { ...learned, explorer: model === 'exact' ? parts.explorer : explorerOn(model, parts.explorer) };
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

async function poolOf({ engine }: CompiledRun, draws: readonly Float64Array[]): Promise<Pool> {
  const evaluator = await engine.openEvaluator();
  const pool = emptyPool(engine.target.dim, draws.length);
  try {
    for (const { x, gradient } of await evaluator.evaluate(draws))
      addToPool(pool, [...x, ...gradient.map((slope) => (Number.isFinite(slope) ? slope : 0))]);
    return pool;
  } finally {
    evaluator.dispose();
  }
}

/** It starts from the tuned ladder, and from the job's model if there is one. `chains` are left to training if absent. */
export const trainSwap = (
  settingsFor: (kind: LearnedKind, earlier?: SwapModel) => TrainingSettings,
  chains?: number,
): CompiledPhase => ({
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
      draws: context.draws && !state.training?.trainer ? await poolOf(run, context.draws) : undefined,
      tunesSteps: !options.preset && options.steps === undefined && !earlier,
      isTuned: !options.preset && options.chains === undefined,
      async warmLadder() {
        await ladder.beginRound();
        return ladder.save();
      },
    };
    const kind = kindOfRun(run) as LearnedKind;
    const { modes, distinct } = run.state.of(MODES);
    const found = distinct.length > 0 ? mixtureOfModes(distinct.map((k) => modes[k])) : { weights: [], components: [] };
    const goal = state.chosen?.goal ?? (options.ess ? { ess: options.ess, mostWork: Number.MAX_VALUE } : undefined);
    const swap = {
      kind,
      swapSteps: options.steps ?? tunedSteps(earlier) ?? kind.steps ?? 0,
      settings: settingsFor(kind, earlier),
      modes: found,
      goal,
    };
    const { device } = ladder.ensemble.setup;
    const deviceFor: TrainingContext['deviceFor'] = (forecast, backend) =>
      backend && options.backend === 'auto'
        ? engine.devices.open(device.precision, backend)
        : engine.devices.choose(device.precision, forecast);
    const setting = {
      device,
      deviceFor,
      target,
      seed: options.seed,
      explorer: parts.explorer,
      ...swap,
      isLate: () => run.isLate,
    };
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
  /** Tunes a ladder that has just been put on another swap. */
  retuning(keepsLevels: boolean): CompiledPhase[];
}

function firstSchedule(run: CompiledRun, levels: Levels): readonly number[] {
  const { state, engine } = run;
  const { model } = state.of(SWAP);
  const { spacing } = engine.scheme.path;
  if (!model) return engine.ladder.state.schedule;
  if (model === 'exact') return levels.exactSchedule(spacing);
  const { chains = model.schedule.length } = levels;
  // Weights for each pair belong to their levels. A learned path's levels are stretched to the number asked for.
  if (fixesLevels(kindOfRun(run)) || chains === model.schedule.length) return model.schedule;
  const units = model.schedule.map(spacing.toUnit);
  return range(chains).map((n) => spacing.fromUnit(valueAt(units, (n * (units.length - 1)) / (chains - 1))));
}

/** The ladder is started here if no classic one has run. */
const openOnSwap = (levels: Levels): CompiledPhase => ({
  name: 'use the swap',
  activity: 'starting',
  weight: 1,
  async take(run) {
    const { engine, state } = run;
    state.of(SWAP).isInUse = true;
    const mismatch = otherTargetWarning(run.context, state.of(SWAP).model);
    if (mismatch) run.warn(mismatch);
    if (!engine.hasLadder) return engine.start(state.of(START), firstSchedule(run, levels));
    const ladder = await engine.reopen();
    await ladder.place(firstSchedule(run, levels), { fromTarget: kindOfRun(run).learning?.path !== undefined });
  },
});

const repeatProposals: CompiledPhase = {
  activity: 'settling',
  weight: 0,
  skip: (run) => !kindOfRun(run).learning?.poolLoss,
  take: async ({ engine }) => repeatSwaps(engine.ladder),
};

/** Puts the ladder on the swap, and tunes it there. */
export const moveToSwap = (levels: Levels, keepsLevels: boolean): CompiledPhase[] => [
  openOnSwap(levels),
  ...levels.retuning(keepsLevels),
  repeatProposals,
];
