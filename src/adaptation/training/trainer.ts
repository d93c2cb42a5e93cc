/**
 * The training loop of both kinds of swap. A round fits the weights, lets the ladder settle to them, and measures it.
 * The best weights so far are kept, and training stops when a round no longer beats them by much.
 */
import type { DeviceBuffer } from '../../compiler/backends/device.js';
import { range } from '../../compiler/graph/shape.js';
import { type LadderStatistics, predictedRoundTripRate, sum } from '../../diagnostics/ladder.js';
import type { TrainingSummary } from '../../diagnostics/results.js';
import { type CompiledLadder, openLadder, type ProgramSetup } from '../../engines/compiled/index.js';
import type { SavedLadder } from '../../tempering/ladder.js';
import { Adam, type AdamState, averagedWeights, freshAdamState, type StepSizes, stepsTaken } from './adam.js';
import { learnedParts } from './design.js';
import type { Performance, SwapDesign, Trained } from './model.js';
import type { Plan } from './plan.js';
import type { Pool } from './pool.js';
import { Probe, type ScanClock } from './probe.js';
import type { Stage, TrainingContext } from './stage.js';

export type Task =
  { readonly kind: 'fit'; readonly steps: number } | { readonly kind: 'settle' | 'measure'; readonly scans: number };

export interface TrainerState extends ScanClock {
  readonly design: SwapDesign;
  readonly plan: Plan;
  /** Sets this training's random numbers apart from those of the run's other stages. */
  readonly purpose: string;
  readonly classicBarrier: number;
  readonly pool?: Pool;
  ladder: SavedLadder;
  adam: AdamState;
  /** What is left of this round, the present task first. Round 0 measures the weights that training starts from. */
  agenda: Task[];
  round: number;
  /** Steps in all, and in this round. */
  steps: number;
  roundSteps: number;
  stepSeconds: number;
  /** What setbacks have left of the learning rate. */
  rateShare: number;
  /** The latest loss, and each pair's latest rejection rate. */
  loss: number;
  rejection: readonly number[];
  readonly curve: TrainingSummary['curve'][number][];
  best?: Trained & { readonly performance: Performance; readonly efficiency: number };
}

export interface Step extends StepSizes {
  readonly number: number;
}

/** What differs between flows and energies. */
export interface Learner {
  /** The buffer that Adam changes. */
  readonly weights: DeviceBuffer;
  /** How many steps go between looks at the loss. */
  readonly block: number;
  /** Of the target, in one swap. */
  readonly swapEvaluations: number;
  /** Takes the steps with no read-back between them, and gives their mean loss. */
  fit(adam: Adam, steps: readonly Step[]): Promise<number>;
  /** What follows a round's `steps`. */
  afterFit(steps: number): Task[];
  /** Ends a round of scans. Only before more fitting, or for an energy, may it move the levels. */
  retune(statistics: LadderStatistics, beforeFit: boolean): Promise<void>;
  dispose(): void;
}

export type OpenLearner = (context: TrainingContext, probe: Probe, state: TrainerState) => Promise<Learner>;

type Start = Pick<TrainerState, 'design' | 'plan' | 'purpose' | 'classicBarrier' | 'pool' | 'agenda'>;

export const learnedSetup = (
  context: TrainingContext,
  design: SwapDesign,
  weights: Float64Array,
  purpose: string,
): ProgramSetup => ({
  ...context,
  purpose,
  scheme: { ...learnedParts(context.target, design, weights, context.swapSteps), explorer: context.explorer },
});

/** It takes `ladder` over, and disposes of it. */
export async function startTrainer(start: Start, ladder: CompiledLadder, weights: Float64Array): Promise<TrainerState> {
  const saved = await ladder.save();
  ladder.ensemble.dispose();
  const progress = { round: 0, steps: 0, roundSteps: 0, stepSeconds: 0, timed: { scans: 0, seconds: 0 }, rateShare: 1 };
  return { ...start, ...progress, ladder: saved, adam: freshAdamState(weights), loss: 0, rejection: [], curve: [] };
}

/** Round trips for the work: far less noisy than a count, and nearly the same for any good number of chains. */
const efficiencyOf = ({ rejection }: LadderStatistics): number =>
  predictedRoundTripRate(rejection) / (rejection.length + 1);

const FEWEST_ROUNDS = 4;
/** Within the noise of a measurement, the weights that have trained longer count as the better. */
const TIE = 0.98;
/** A round that leaves less of the best efficiency than this has gone astray. */
const SETBACK = 0.7;
const WARM_UP_STEPS = 20;

class Trainer implements Stage {
  constructor(
    private readonly state: TrainerState,
    private readonly probe: Probe,
    private readonly learner: Learner,
    private readonly adam: Adam,
    private readonly isLate: () => boolean,
  ) {}

  async *work() {
    const { state, probe } = this;
    while (state.agenda.length > 0) {
      const [task] = state.agenda;
      for await (const _ of this.piecesOf(task)) {
        if (state.best && this.isLate()) return;
        yield this.progress();
      }
      state.agenda.shift();
      if (task.kind === 'fit') await probe.ladder.beginRound();
      else if (task.kind === 'settle') await this.learner.retune(await probe.ladder.statistics(), false);
      else await this.endRound();
    }
  }

  private piecesOf(task: Task): AsyncGenerator<unknown, void> {
    const { state, probe } = this;
    if (task.kind === 'fit') return this.fit(task.steps);
    return task.kind === 'settle' ? probe.observe(task.scans) : probe.measure(task.scans, state, state.pool);
  }

  /** A round that might not have come is an activity of its own, so that the time left is not overstated. */
  private progress() {
    const { plan, design, round, steps, roundSteps, loss, best, rejection, classicBarrier } = this.state;
    const certain = plan.worthwhileGain > 0 ? plan.rounds.slice(0, FEWEST_ROUNDS) : plan.rounds;
    const isExtra = round > certain.length;
    return {
      activity: isExtra ? `training further, round ${round}` : `training the ${design.kind} swap`,
      fraction: isExtra ? roundSteps / plan.rounds[round - 1] : steps / sum(certain),
      figures: {
        ...(steps > 0 && { loss }),
        ...(best && { barrier: sum(rejection) }),
        'classic barrier': classicBarrier,
      },
    };
  }

  /** The rate rises over the first few steps of a round, and then falls to 0 along a cosine. */
  private step(later: number, roundLength: number): Step {
    const { plan, steps, roundSteps, rateShare } = this.state;
    const at = roundSteps + later;
    const annealed = (Math.min(1, (at + 1) / WARM_UP_STEPS) * (1 + Math.cos((Math.PI * at) / roundLength))) / 2;
    const rate = plan.learningRate * rateShare * (plan.followsPaper ? 1 : annealed);
    return { number: steps + later, rate, clip: plan.clip, averaging: plan.averaging };
  }

  private async *fit(roundLength: number): AsyncGenerator<void, void> {
    const { state, learner } = this;
    while (state.roundSteps < roundLength) {
      const began = performance.now();
      const count = Math.min(learner.block, roundLength - state.roundSteps);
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
      state.roundSteps += count;
      state.stepSeconds += (performance.now() - began) / 1000;
      yield;
    }
  }

  /** The sampler takes the averaged weights. */
  private use(adam: AdamState): void {
    this.state.adam = adam;
    this.probe.ladder.ensemble.program.buffers.weights.write(averagedWeights(adam));
  }

  /** Goes back to the best weights, with a share of the learning rate. */
  private fallBack(share: number): void {
    const adam = freshAdamState((this.state.best as Trained).weights);
    this.adam.load(adam);
    this.use(adam);
    this.state.rateShare *= share;
  }

  private async endRound(): Promise<void> {
    const { state, probe, learner } = this;
    const { plan } = state;
    const statistics = await probe.ladder.statistics();
    const performance = probe.performance(statistics, state, learner.swapEvaluations);
    const efficiency = efficiencyOf(statistics);
    const gain = state.best ? efficiency / state.best.efficiency : Number.POSITIVE_INFINITY;
    if (gain > TIE) {
      const trained = { weights: averagedWeights(state.adam), schedule: probe.ladder.state.schedule };
      state.best = { ...trained, performance, efficiency: Math.max(efficiency, state.best?.efficiency ?? 0) };
    }
    if (state.round > 0) state.curve.push({ step: state.steps, loss: state.loss, barrier: statistics.barrier });
    state.rejection = statistics.rejection;

    const astray = gain < SETBACK && !plan.followsPaper;
    // The gain is NaN while a pair accepts nothing.
    const stalled = state.round >= FEWEST_ROUNDS && !astray && (gain || 0) < plan.worthwhileGain;
    if (stalled || state.round === plan.rounds.length) return;
    const steps = plan.rounds[state.round++];
    state.roundSteps = 0;
    state.agenda = [{ kind: 'fit', steps }, ...learner.afterFit(steps)];
    if (astray) {
      this.fallBack(0.3);
      await probe.ladder.place((state.best as Trained).schedule);
    } else await learner.retune(statistics, true);
  }

  async save(): Promise<void> {
    this.state.ladder = await this.probe.ladder.save();
  }

  dispose(): void {
    for (const part of [this.adam, this.learner, this.probe]) part.dispose();
  }
}

export async function openTrainer(
  context: TrainingContext,
  state: TrainerState,
  openLearner: OpenLearner,
): Promise<Stage> {
  const setup = learnedSetup(context, state.design, averagedWeights(state.adam), state.purpose);
  const probe = await Probe.create(openLadder(setup, state.ladder));
  const learner = await openLearner(context, probe, state);
  const adam = await Adam.create(context.device, learner.weights);
  adam.load(state.adam);
  return new Trainer(state, probe, learner, adam, context.isLate);
}
