/** Training from start to end: measure classic swaps, design the networks, train them, and record what was gained. */

import type { BackendName } from '../../compiler/backends/device.js';
import type { Explorer } from '../../explorers/explorer.js';
import { hamiltonian } from '../../explorers/hamiltonian.js';
import { explorerFor } from '../../explorers/within-mode.js';
import { clamp, sum } from '../../numbers.js';
import { type LinearDesign, linearPath } from '../../paths/linear.js';
import type { Progress } from '../../progress.js';
import { identityCoordinates } from '../../references/coordinates.js';
import { fixesLevels, type SwapDesign } from '../../swaps/kind.js';
import type { Performance, SwapModel } from '../../swaps/model.js';
import { classicSwap } from '../../swaps/swap.js';
import type { SavedLadder } from '../../tempering/ladder.js';
import { equalisedSchedule } from '../../tempering/schedule.js';
import { type BaselineGoal, type BaselineState, openBaseline, startBaseline } from './baseline.js';
import { trainingForecast } from './forecast.js';
import { openPairLearner, startPairTraining } from './pair-learner.js';
import { openPathLearner, startPathTraining } from './path-learner.js';
import { convertPool, type Pool } from './pool.js';
import { describeDraws } from './profile.js';
import { openProposalLearner, startProposalTraining } from './proposal-learner.js';
import { runStage, type TrainingContext } from './stage.js';
import type { StepTuning } from './sub-steps.js';
import { tuneSteps } from './sub-steps.js';
import { openTrainer, type TrainerState } from './trainer.js';
import { COMPILING_WORK } from './work.js';

export interface TrainingJob extends Pick<SwapModel, 'target' | 'code'> {
  /** Only for the model's record. */
  readonly preset?: string;
  /** The number of chains that weights for each pair must serve, if training is not free to choose. */
  readonly chains?: number;
  /** The model to go on from. */
  readonly earlier?: SwapModel;
  /** The path of the classic warm-up, and its ladder at the start of a round. */
  readonly path: LinearDesign;
  warmLadder(): Promise<SavedLadder>;
  /** The user's own draws, in the target's coordinates. */
  readonly draws?: Pool;
  /** Set if that ladder already has the chains that suit it. */
  readonly isTuned?: boolean;
  /** Set if the swap's sub-steps are left to training. */
  readonly tunesSteps?: boolean;
}

/** Plain data. A stage's part is dropped once the next has taken what it needs. */
export interface TrainingState {
  seconds: number;
  baseline?: BaselineState;
  /** The classic ladder that draws the pool, if the baseline does not. */
  drawer?: BaselineState;
  classic?: Performance;
  /** A short training, to see how many chains are needed. */
  pilot?: TrainerState;
  trainer?: TrainerState;
  /** Where the trainer runs, so that a resumed run does not choose again. */
  backend?: BackendName;
  stepTuning?: StepTuning;
}

const PILOT_STEPS = 200;

/**
 * Every pair adds to the cost of training, and one pair learns a long way about as fast as a short one. So there is one
 * pair for each unit of the barrier that is expected at the end, if training gains as much again as the pilot did,
 * up to a half.
 */
function chainsAfterPilot({ rejection, classicBarrier }: TrainerState): number {
  const barrier = sum(rejection);
  return 1 + Math.max(1, Math.ceil(barrier * clamp(barrier / classicBarrier, 0.5, 1) || 1));
}

function designOf(
  { kind, settings, modes, target }: TrainingContext,
  { earlier, path }: TrainingJob,
  pool: Pool,
  logZ: number,
): SwapDesign {
  if (earlier) {
    const { weights, schedule, training, target, code, ...design } = earlier;
    return design;
  }
  const { architecture, coordinates = path.coordinates } = kind.learning.design(
    { ...describeDraws(pool, path.coordinates, { modes, logZ }), symmetry: target.symmetry },
    settings,
  );
  return { kind: kind.id, dim: pool.dim, ...(fixesLevels(kind) && path), coordinates, architecture };
}

/** Starts from the pilot's ladder if there was one, and else from the baseline's. */
function startTraining(context: TrainingContext, job: TrainingJob, state: TrainingState, purpose: string) {
  const baseline = state.baseline as Required<BaselineState>;
  const { performance: classic, logZ } = baseline.result;
  const { earlier, path } = job;
  const pool = job.draws
    ? convertPool(job.draws, identityCoordinates(job.draws.dim), path.coordinates)
    : (state.drawer ?? baseline).pool;
  const design = designOf(context, job, pool, logZ);
  if (context.kind.learning.poolLoss) {
    const start = {
      design,
      classicBarrier: classic.barrier,
      pool: convertPool(pool, path.coordinates, design.coordinates),
    };
    return startProposalTraining(context, start, baseline.ladder, earlier);
  }
  if (!fixesLevels(context.kind)) {
    return startPathTraining(
      context,
      design,
      convertPool(pool, path.coordinates, design.coordinates),
      classic,
      earlier,
    );
  }
  const { ladder: from, rejection } = state.pilot ?? { ...baseline, ...baseline.result };
  const chains = job.chains ?? (state.pilot ? chainsAfterPilot(state.pilot) : classic.chains);
  const { schedule: old } = from.shared.ladder;
  const { spacing } = linearPath(context.target, path);
  const schedule =
    earlier?.schedule ?? (context.settings.keepsLevels ? old : equalisedSchedule(old, rejection, chains, spacing));
  const start = { design, purpose, classicBarrier: classic.barrier, from, schedule, weights: earlier?.weights };
  return startPairTraining(context, start);
}

function finishedModel(context: TrainingContext, job: TrainingJob, state: TrainingState): SwapModel {
  const { design, steps, work, stepSeconds, curve, classicBarrier, ...trainer } =
    state.trainer as Required<TrainerState>;
  const { best } = state.stepTuning ?? trainer;
  const before = job.earlier?.training ?? { steps: 0, seconds: 0, stepSeconds: 0, work: 0, curve: [] };
  const { loss, rejectionWeight, batch, learningRate, clip } = context.settings;
  return {
    ...design,
    ...(job.code && { code: job.code }),
    target: job.target,
    schedule: best.schedule,
    // As a model folder stores them, so that a model is the same before and after it is written.
    weights: best.weights.map(Math.fround),
    training: {
      preset: job.preset ?? null,
      seed: context.seed,
      settings: { loss, rejectionWeight, batch, learningRate, clip },
      steps: before.steps + steps,
      seconds: before.seconds + state.seconds,
      stepSeconds: before.stepSeconds + stepSeconds,
      work: (before.work ?? 0) + work,
      keptStep: before.steps + best.step,
      swapSteps: context.kind.steps === undefined ? null : (state.stepTuning?.steps ?? context.swapSteps),
      ...((state.stepTuning || job.earlier?.training.hasTunedSteps) && { hasTunedSteps: true }),
      curve: [...before.curve, ...curve.map((point) => ({ ...point, step: before.steps + point.step }))],
      classicBarrier,
      classic: state.classic as Performance,
      learned: best.performance,
    },
  };
}

/** Does what `state` says is left. `state` is up to date at every yield. */
export async function* trainModel(
  context: TrainingContext,
  job: TrainingJob,
  state: TrainingState,
): AsyncGenerator<Progress, SwapModel> {
  const { target, settings } = context;
  const { path, poolLoss } = context.kind.learning;
  const learnsPairs = !path && !poolLoss;
  const openLearner = path ? openPathLearner : poolLoss ? openProposalLearner : openPairLearner;
  // A symmetric network learns from every pair or site of a draw, so the few draws that any baseline gives will do.
  const isSymmetric = target.symmetry !== undefined && settings.network === undefined;
  const needsPool = path !== undefined && !job.draws && !isSymmetric;

  async function* runClassic(part: 'baseline' | 'drawer', explorer: Explorer, goal: BaselineGoal) {
    state[part] ??= startBaseline(await job.warmLadder(), target.dim, goal);
    const { coordinates } = job.path;
    const scheme = {
      coordinates,
      path: linearPath(target, job.path),
      swap: classicSwap,
      explorer: explorerFor(job.path, explorer),
    };
    if (!state[part].result) yield* runStage(() => openBaseline(context, scheme, state[part] as BaselineState), state);
  }

  if (!state.trainer) {
    // A fixed step size can mix too slowly to give a pool, so a tuned explorer then draws it.
    const { isTuned } = context.explorer;
    yield* runClassic('baseline', context.explorer, {
      retunes: !settings.keepsLevels && !job.isTuned,
      fillsPool: needsPool && isTuned,
    });
    state.classic = state.baseline?.result?.performance;
    if (needsPool && !isTuned)
      yield* runClassic('drawer', hamiltonian({ moves: 1 }), { retunes: true, fillsPool: true });
  }

  if (!state.trainer && learnsPairs && job.chains === undefined && !job.earlier) {
    const brief = { ...context, settings: { ...settings, trainingSteps: PILOT_STEPS } };
    yield* runStage(async () => {
      state.pilot ??= await startTraining(brief, job, state, 'pilot');
      return openTrainer(brief, state.pilot, openLearner);
    }, state);
  }

  if (!state.stepTuning)
    yield* runStage(async () => {
      if (!state.trainer) {
        const trainer = await startTraining(context, job, state, 'training');
        trainer.work =
          COMPILING_WORK + sum([state.baseline, state.drawer, state.pilot].map((stage) => stage?.work ?? 0));
        if (job.draws)
          trainer.given = convertPool(job.draws, identityCoordinates(target.dim), trainer.design.coordinates);
        state.trainer = trainer;
      }
      delete state.baseline;
      delete state.drawer;
      delete state.pilot;
      const forecast = trainingForecast(context, state.trainer, openLearner);
      const device = (await context.deviceFor?.(forecast, state.backend)) ?? context.device;
      state.backend = device.backend;
      return openTrainer({ ...context, device }, state.trainer, openLearner);
    }, state);
  if (path && job.tunesSteps) {
    const trained = state.trainer as Required<TrainerState>;
    state.stepTuning ??= { steps: context.swapSteps, best: trained.best, tried: [context.swapSteps] };
    yield* tuneSteps(context, trained, state.stepTuning, state);
  }
  return finishedModel(context, job, state);
}
