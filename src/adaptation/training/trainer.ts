/**
 * The training loop of every kind of swap. A round fits the weights, lets the ladder settle to them, and measures it.
 * The best weights so far are kept, and training stops when a round no longer beats them by much.
 */

import type { DeviceBuffer } from '../../compiler/backends/device.js';
import { range } from '../../compiler/graph/shape.js';
import { type LadderStatistics, predictedRoundTripRate } from '../../diagnostics/ladder.js';
import { type CompiledLadder, openLadder } from '../../engines/compiled/index.js';
import type { Explorer } from '../../explorers/explorer.js';
import { explorerFor } from '../../explorers/within-mode.js';
import { sum } from '../../numbers.js';
import type { LinearDesign } from '../../paths/linear.js';
import { isSameData } from '../../plain-data.js';
import { type SwapDesign, swapParts } from '../../swaps/kind.js';
import type { Trained, TrainingSummary } from '../../swaps/model.js';
import { SHORTEST_ROUND, type TrainingSettings } from '../../swaps/settings.js';
import type { SavedLadder } from '../../tempering/ladder.js';
import { Adam, type AdamState, averagedWeights, freshAdamState, type StepSizes, stepsTaken } from './adam.js';
import type { Judged } from './gain.js';
import { gainOver, mayRepay } from './gain.js';
import { Monitor, type ScanClock } from './monitor.js';
import type { Pool } from './pool.js';
import type { Stage, TrainingContext } from './stage.js';

export type Task =
  { readonly kind: 'fit'; readonly steps: number } | { readonly kind: 'settle' | 'measure'; readonly scans: number };

/** Plain data. */
export interface TrainerState extends ScanClock {
  readonly design: SwapDesign;
  /** Sets this training's random numbers apart from those of the run's other stages. */
  readonly purpose: string;
  readonly classicBarrier: number;
  /** The latest draws of the ladder, and the user's own, which are trained on in their place. */
  readonly pool: Pool;
  given?: Pool;
  /** The arithmetic so far, that of earlier stages included. */
  work: number;
  ladder: SavedLadder;
  adam: AdamState;
  /** What is left of this round, the present task first. Round 0 measures the weights that training starts from. */
  agenda: Task[];
  round: number;
  /** Steps in all, and in this round. */
  steps: number;
  roundSteps: number;
  stepSeconds: number;
  /** The share of the learning rate that is left, after the cuts that follow a divergence. */
  rateShare: number;
  /** The latest loss, and each pair's latest rejection rate. */
  loss: number;
  rejection: readonly number[];
  readonly curve: TrainingSummary['curve'][number][];
  best?: Trained & Judged & { readonly step: number };
}

export const trainingPool = ({ pool, given }: TrainerState): Pool => given ?? pool;

export interface Step extends StepSizes {
  readonly number: number;
}

/** Where a step's batch comes from: the ladder's own states for the weights of pairs, or a pool of draws for a path. */
export interface Learner {
  /** The buffer that Adam changes. */
  readonly weights: DeviceBuffer;
  /** The arithmetic of one step. */
  readonly stepWork: number;
  /** Takes the steps with no read-back between them, and gives their mean loss. */
  fit(adam: Adam, steps: readonly Step[]): Promise<number>;
  /** What follows a round's `steps`. */
  afterFit(steps: number): Task[];
  /** Ends a round of scans. It may move the levels only on a learned path, or before more fitting. */
  retune(statistics: LadderStatistics, beforeFit: boolean): Promise<void>;
  dispose(): void;
}

export type OpenLearner = (context: TrainingContext, monitor: Monitor, state: TrainerState) => Promise<Learner>;

type Start = Pick<TrainerState, 'design' | 'purpose' | 'classicBarrier' | 'pool' | 'agenda'>;

/** A swap on the linear path explores as the classic one does there. */
export const explorerOn = (design: SwapDesign, explorer: Explorer): Explorer =>
  design.reference ? explorerFor(design as LinearDesign, explorer) : explorer;

export function learnedSetup(context: TrainingContext, design: SwapDesign, weights: Float64Array, purpose: string) {
  const { device, target, seed, kind, swapSteps, explorer } = context;
  return {
    device,
    target,
    seed,
    purpose,
    scheme: { ...swapParts(kind, target, design, weights, swapSteps), explorer: explorerOn(design, explorer) },
  };
}

/** It takes `ladder` over, and disposes of it. */
export async function startTrainer(start: Start, ladder: CompiledLadder, weights: Float64Array): Promise<TrainerState> {
  const saved = await ladder.save();
  ladder.ensemble.dispose();
  const progress = {
    work: 0,
    round: 0,
    steps: 0,
    roundSteps: 0,
    stepSeconds: 0,
    timed: { scans: 0, seconds: 0 },
    rateShare: 1,
  };
  return { ...start, ...progress, ladder: saved, adam: freshAdamState(weights), loss: 0, rejection: [], curve: [] };
}

/** The steps of each round. Each anneals its own rate, so any of them can be the last. */
function roundLengths({ trainingSteps: steps, roundSteps }: TrainingSettings): number[] {
  if (roundSteps) return range(Math.ceil(steps / roundSteps)).map((n) => Math.min(roundSteps, steps - n * roundSteps));
  const count = Math.max(1, Math.floor(Math.log2(steps / SHORTEST_ROUND + 1)));
  const upTo = (rounds: number): number => Math.round((steps * (2 ** rounds - 1)) / (2 ** count - 1));
  return range(count).map((round) => upTo(round + 1) - upTo(round));
}

const FEWEST_ROUNDS = 4;
/** Within the noise of a measurement, the weights that have trained longer count as the better. */
const TIE = 0.98;
/** A round that leaves less of the best efficiency than this has diverged. */
const DIVERGED = 0.7;
/** With fewer effective draws from each copy, a round's least ESS mostly shows whether one of them happened to stick. */
const MEASURABLE_ESS = 8;
const WARM_UP_STEPS = 20;
const STEPS_BETWEEN_LOGS = 50;

class Trainer implements Stage {
  private readonly rounds: readonly number[];

  constructor(
    private readonly context: TrainingContext,
    private readonly state: TrainerState,
    private readonly monitor: Monitor,
    private readonly learner: Learner,
    private readonly adam: Adam,
  ) {
    this.rounds = roundLengths(context.settings);
  }

  async *work() {
    const { state, monitor } = this;
    while (state.agenda.length > 0) {
      const [task] = state.agenda;
      for await (const _ of this.piecesOf(task)) {
        if (state.best && this.context.isLate()) return;
        yield this.progress();
      }
      state.agenda.shift();
      state.work +=
        task.kind === 'fit'
          ? task.steps * this.learner.stepWork
          : task.scans * monitor.ladder.copies * monitor.scanWork;
      if (task.kind === 'fit') await monitor.ladder.beginRound();
      else if (task.kind === 'settle') await this.learner.retune(await monitor.ladder.statistics(), false);
      else await this.endRound(task.scans);
    }
  }

  private piecesOf(task: Task): AsyncGenerator<unknown, void> {
    const { state, monitor } = this;
    if (task.kind === 'fit') return this.fit(task.steps);
    return task.kind === 'settle' ? monitor.observe(task.scans) : monitor.measure(task.scans, state, state.pool);
  }

  /** A round that might not have come is an activity of its own, so that the time left is not overstated. */
  private progress() {
    const { settings, kind } = this.context;
    const { round, steps, roundSteps, loss, best, rejection, classicBarrier } = this.state;
    const certain = settings.worthwhileGain > 0 ? this.rounds.slice(0, FEWEST_ROUNDS) : this.rounds;
    const isExtra = round > certain.length;
    return {
      activity: isExtra ? `training further, round ${round}` : `training the ${kind.name} swap`,
      fraction: isExtra ? roundSteps / this.rounds[round - 1] : steps / sum(certain),
      figures: {
        ...(steps > 0 && { loss }),
        ...(best && { barrier: sum(rejection) }),
        'classic barrier': classicBarrier,
      },
    };
  }

  /** The rate rises over the first few steps of a round, and then falls to 0 along a cosine. */
  private step(later: number, roundLength: number): Step {
    const { settings } = this.context;
    const { steps, roundSteps, rateShare } = this.state;
    const at = roundSteps + later;
    const annealed = (Math.min(1, (at + 1) / WARM_UP_STEPS) * (1 + Math.cos((Math.PI * at) / roundLength))) / 2;
    const rate = settings.learningRate * rateShare * (settings.anneals ? annealed : 1);
    return { number: steps + later, rate, clip: settings.clip, averaging: settings.averaging };
  }

  private async *fit(roundLength: number): AsyncGenerator<void, void> {
    const { state, learner } = this;
    while (state.roundSteps < roundLength) {
      const began = performance.now();
      const count = Math.min(this.context.settings.blockSteps, roundLength - state.roundSteps);
      const loss = await learner.fit(
        this.adam,
        range(count).map((later) => this.step(later, roundLength)),
      );
      const after = await this.adam.save();
      const skipped = count - (stepsTaken(after) - stepsTaken(state.adam));
      if (Number.isFinite(loss) && skipped <= count / 2 && after.weights.every(Number.isFinite)) {
        state.loss = loss;
        this.use(after);
      } else this.fallBack(0.1);
      state.steps += count;
      if (state.steps % STEPS_BETWEEN_LOGS < count)
        state.curve.push({ step: state.steps, loss: state.loss, barrier: null });
      state.roundSteps += count;
      state.stepSeconds += (performance.now() - began) / 1000;
      yield;
    }
  }

  /** Steps, with the scans that go with as many, only to be timed. */
  async rehearse(steps: number): Promise<void> {
    await this.learner.fit(
      this.adam,
      range(steps).map((later) => this.step(later, steps)),
    );
    await this.monitor.ladder.run(Math.ceil(steps / 4));
  }

  /** The sampler takes the averaged weights. */
  private use(adam: AdamState): void {
    this.state.adam = adam;
    this.monitor.ladder.ensemble.program.buffers.weights.write(averagedWeights(adam));
  }

  /** Goes back to the best weights, with a share of the learning rate. */
  private fallBack(share: number): void {
    const adam = freshAdamState((this.state.best as Trained).weights);
    this.adam.load(adam);
    this.use(adam);
    this.state.rateShare *= share;
  }

  private async endRound(drawn: number): Promise<void> {
    const { state, monitor, learner } = this;
    const { settings, kind, swapSteps, modes, goal } = this.context;
    const statistics = await monitor.ladder.statistics();
    const evaluations = kind.learning.evaluations(state.design, swapSteps);
    const performance = monitor.performance(statistics, state, evaluations, { pool: state.pool, drawn, modes });
    const efficiency = predictedRoundTripRate(statistics.rejection) / performance.chains;
    const essOfACopy = drawn * Math.max(performance.essPerScan ?? 0, state.best?.performance.essPerScan ?? 0);
    const trustsEss = !settings.countsRoundTrips && state.best?.step !== 0 && essOfACopy >= MEASURABLE_ESS;
    const gain = state.best ? gainOver(state.best, { performance, efficiency }, trustsEss) : Number.POSITIVE_INFINITY;
    if (gain > TIE) {
      const trained = { weights: averagedWeights(state.adam), schedule: monitor.ladder.state.schedule };
      // A round that fell back has only measured the best weights again.
      const step = state.best && isSameData(state.best.weights, trained.weights) ? state.best.step : state.steps;
      state.best = {
        ...trained,
        step,
        performance,
        efficiency: Math.max(efficiency, (state.best?.efficiency ?? 0) * Number(gain < 1)),
      };
    }
    if (state.curve.at(-1)?.step === state.steps) state.curve.pop();
    if (state.round > 0) state.curve.push({ step: state.steps, loss: state.loss, barrier: statistics.barrier });
    state.rejection = statistics.rejection;

    const diverged = gain < DIVERGED && settings.anneals;
    // The gain is NaN while a pair accepts nothing.
    const stalled = state.round >= FEWEST_ROUNDS && !diverged && (gain || 0) < settings.worthwhileGain;
    if (stalled || state.round === this.rounds.length) return;
    const steps = this.rounds[state.round];
    const nextWork = steps * learner.stepWork + drawn * monitor.ladder.copies * monitor.scanWork;
    const isOpenEnded = state.round > 0 && settings.worthwhileGain > 0;
    if (goal && isOpenEnded && !mayRepay(nextWork, state.work, state.best?.performance ?? performance, goal)) return;
    state.round++;
    state.roundSteps = 0;
    state.agenda = [{ kind: 'fit', steps }, ...learner.afterFit(steps)];
    if (diverged) {
      this.fallBack(0.3);
      await monitor.ladder.place((state.best as Trained).schedule);
    } else await learner.retune(statistics, true);
  }

  async save(): Promise<void> {
    this.state.ladder = await this.monitor.ladder.save();
  }

  dispose(): void {
    for (const part of [this.adam, this.learner, this.monitor]) part.dispose();
  }
}

export async function openTrainer(
  context: TrainingContext,
  state: TrainerState,
  openLearner: OpenLearner,
): Promise<Trainer> {
  const setup = learnedSetup(context, state.design, averagedWeights(state.adam), state.purpose);
  const monitor = await Monitor.create(openLadder(setup, state.ladder));
  const learner = await openLearner(context, monitor, state);
  const adam = await Adam.create(context.device, learner.weights);
  adam.load(state.adam);
  return new Trainer(context, state, monitor, learner, adam);
}
