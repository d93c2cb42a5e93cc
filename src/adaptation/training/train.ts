/** Training from start to end: measure classic swaps, design the networks, train them, and record what was gained. */
import { sum } from '../../diagnostics/ladder.js';
import type { Explorer } from '../../explorers/explorer.js';
import { hamiltonian } from '../../explorers/hamiltonian.js';
import { clamp } from '../../explorers/tuning.js';
import { type LinearDesign, linearPath } from '../../paths/linear.js';
import type { Progress } from '../../progress.js';
import { classicSwap } from '../../swaps/swap.js';
import type { SavedLadder } from '../../tempering/ladder.js';
import { equalisedSchedule } from '../../tempering/schedule.js';
import { type BaselineState, openBaseline, startBaseline } from './baseline.js';
import { designDiffusion, openDiffusionLearner, startDiffusion } from './diffusion-learner.js';
import { designFlow, openFlowLearner, startFlow } from './flow-learner.js';
import type { Performance, SwapModel } from './model.js';
import { type Overrides, type Plan, planTraining } from './plan.js';
import { runStage, type TrainingContext } from './stage.js';
import { openTrainer, type TrainerState } from './trainer.js';

export interface TrainingJob {
  readonly kind: SwapModel['kind'];
  readonly target: SwapModel['target'];
  readonly preset?: 'paper' | 'paper-flow';
  readonly overrides: Overrides;
  /** The number of chains that a flow must have, if it is not free to choose. */
  readonly chains?: number;
  /** The model to go on from. */
  readonly earlier?: SwapModel;
  /** The path of the classic warm-up, and its ladder at the start of a round. */
  readonly path: LinearDesign;
  warmLadder(): Promise<SavedLadder>;
}

/** Plain data. A stage's part is dropped once the next has taken what it needs. */
export interface TrainingState {
  seconds: number;
  baseline?: BaselineState;
  /** The classic ladder that draws the pool, if the baseline does not. */
  drawer?: BaselineState;
  classic?: Performance;
  /** A short training of flows, to see how many chains they need. */
  pilot?: TrainerState;
  trainer?: TrainerState;
}

const PILOT_STEPS = 200;

/**
 * Every pair adds to the cost of training, and one flow learns a long way about as fast as a short one. So there is one
 * pair for each unit of the barrier that is expected at the end, if training gains as much again as the pilot did,
 * up to a half.
 */
function chainsAfterPilot({ rejection, classicBarrier }: TrainerState): number {
  const barrier = sum(rejection);
  return 1 + Math.max(1, Math.ceil(barrier * clamp(barrier / classicBarrier, 0.5, 1) || 1));
}

type Baseline = Required<BaselineState>;

function planOf({ kind, preset, overrides, earlier }: TrainingJob, dim: number): Plan {
  const network = earlier?.kind === 'diffusion' ? earlier.architecture.network : overrides.network;
  return planTraining(kind, kind === 'flow' ? preset === 'paper-flow' : network === 'paper', dim, overrides);
}

function beginDiffusion(context: TrainingContext, job: TrainingJob, { pool, result }: Baseline): Promise<TrainerState> {
  const { coordinates } = job.path;
  const { earlier } = job;
  const design =
    earlier?.kind === 'diffusion'
      ? { kind: earlier.kind, dim: earlier.dim, coordinates: earlier.coordinates, architecture: earlier.architecture }
      : designDiffusion(pool, coordinates, job.preset === undefined, job.overrides);
  const classic = { pool, coordinates, performance: result.performance };
  return startDiffusion(context, planOf(job, pool.dim), design, classic, earlier);
}

/** `measured` is a ladder, with its pairs' rejection rates, over which `chains` levels are to be spread. */
function beginFlow(
  context: TrainingContext,
  job: TrainingJob,
  { pool, result }: Baseline,
  measured: { ladder: SavedLadder; rejection: readonly number[] },
  chains: number,
  isPilot = false,
): Promise<TrainerState> {
  const full = planOf(job, pool.dim);
  const start = {
    plan: isPilot ? { ...full, rounds: [PILOT_STEPS] } : full,
    purpose: isPilot ? 'pilot' : 'training',
    classicBarrier: result.performance.barrier,
    from: measured.ladder,
  };
  if (job.earlier?.kind === 'flow') {
    const { weights, schedule, training: _record, target: _target, ...design } = job.earlier;
    return startFlow(context, { ...start, design, schedule, weights });
  }
  const { schedule } = measured.ladder.shared.ladder;
  const { spacing } = linearPath(context.target, job.path);
  return startFlow(context, {
    ...start,
    design: designFlow(pool, job.path, full.followsPaper, job.overrides),
    schedule: full.followsPaper ? schedule : equalisedSchedule(schedule, measured.rejection, chains, spacing),
  });
}

function finishedModel(context: TrainingContext, job: TrainingJob, state: TrainingState): SwapModel {
  const { design, plan, best, steps, stepSeconds, curve, classicBarrier } = state.trainer as Required<TrainerState>;
  const before = job.earlier?.training ?? { steps: 0, seconds: 0, stepSeconds: 0, curve: [] };
  const { loss, rejectionWeight, batch, learningRate, clip } = plan;
  return {
    ...design,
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
      swapSteps: design.kind === 'diffusion' ? context.swapSteps : null,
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
  const { target } = context;
  const train = (trainer: TrainerState) =>
    openTrainer(context, trainer, job.kind === 'flow' ? openFlowLearner : openDiffusionLearner);

  async function* runClassic(part: 'baseline' | 'drawer', explorer: Explorer, start: () => Promise<BaselineState>) {
    state[part] ??= await start();
    const { coordinates } = job.path;
    const scheme = { coordinates, path: linearPath(target, job.path), swap: classicSwap, explorer };
    if (!state[part].result) yield* runStage(() => openBaseline(context, scheme, state[part] as BaselineState), state);
  }

  if (!state.trainer) {
    // A preset's fixed step size can mix too slowly to give a pool, so a tuned explorer then draws it.
    const drawsApart = job.kind === 'diffusion' && !context.explorer.isTuned;
    const goal = { retunes: job.preset !== 'paper-flow', fillsPool: job.kind === 'diffusion' && !drawsApart };
    yield* runClassic('baseline', context.explorer, async () =>
      startBaseline(await job.warmLadder(), target.dim, goal),
    );
    state.classic = (state.baseline as Baseline).result.performance;
    if (drawsApart) {
      const start = async () => startBaseline(await job.warmLadder(), target.dim, { retunes: true, fillsPool: true });
      yield* runClassic('drawer', hamiltonian({ moves: 1 }), start);
    }
  }

  const baseline = state.baseline as Baseline;
  const begin = (): Promise<TrainerState> => {
    if (job.kind === 'diffusion')
      return beginDiffusion(context, job, { ...baseline, pool: (state.drawer ?? baseline).pool });
    const { ladder, result } = baseline;
    if (!state.pilot)
      return beginFlow(context, job, baseline, { ...result, ladder }, job.chains ?? result.performance.chains);
    return beginFlow(context, job, baseline, state.pilot, chainsAfterPilot(state.pilot));
  };

  if (!state.trainer && job.kind === 'flow' && job.chains === undefined && !job.earlier) {
    const { ladder, result } = baseline;
    yield* runStage(async () => {
      state.pilot ??= await beginFlow(context, job, baseline, { ...result, ladder }, result.performance.chains, true);
      return train(state.pilot);
    }, state);
  }

  yield* runStage(async () => {
    state.trainer ??= await begin();
    delete state.baseline;
    delete state.drawer;
    delete state.pilot;
    return train(state.trainer);
  }, state);
  return finishedModel(context, job, state);
}
