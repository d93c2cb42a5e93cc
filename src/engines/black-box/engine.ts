/** The engine of a black box: a ladder on the main thread, whose moves are made by workers that call the user's code. */

import { range } from '../../compiler/graph/shape.js';
import type { EvaluationCounts } from '../../diagnostics/results.js';
import type { MethodContext } from '../../driver/context.js';
import type { Phase, Run } from '../../driver/recipe.js';
import type { RunState } from '../../driver/run.js';
import { LADDER } from '../../driver/run.js';
import type { Point } from '../../explorers/black-box/walk.js';
import type { LinearDesign } from '../../paths/linear.js';
import { geometricSpacing } from '../../paths/path.js';
import { keyOf } from '../../targets/black-box/random.js';
import type { BlackBoxTarget, Vector, VectorTarget } from '../../targets/black-box/target.js';
import type { Ensemble } from '../../tempering/ensemble.js';
import type { SavedLadder } from '../../tempering/ladder.js';
import { Ladder } from '../../tempering/ladder.js';
import type { Saved } from '../../tempering/saved.js';
import { withCopies } from '../../tempering/saved.js';
import type { EngineSettings, EvaluatedState, Start } from '../engine.js';
import { LadderEngine } from '../engine.js';
import { DifferenceEvaluator } from './differences.js';
import type { BlackBoxSetup, BlackBoxState } from './ensemble.js';
import { BlackBoxEnsemble, freshCopy } from './ensemble.js';
import { evaluateAll, evaluateTask, gradientTask, runInPieces } from './evaluation.js';
import { gradientWarning } from './gradient-check.js';
import type { Design } from './kernels/kernel.js';
import { logTarget, potentialOf } from './kernels/kernel.js';
import type { Rule } from './rules.js';
import { moveTask } from './rules.js';
import type { Workers } from './workers.js';
import { InProcess } from './workers.js';

/** Evaluations are dear, so there are only as many copies as R-hat needs. The warm-up always has this many. */
export const DEFAULT_COPIES = 4;
/** A sweep's evaluations grow with the dimension. What each costs is not used, since lengths must not depend on timing. */
const COSTLY_DIM = 4;
/** A look at the diagnostics costs no calls, so a run that is sparing with them is at most this much too long. */
const FINE_GROWTH = 1.1;
const MOST_OBSERVATIONS = 1024;
/** Differences below this are rounding, such as that of a sum taken in another order. */
const TOLERABLE_NOISE = 1e-6;

export interface BlackBoxContext extends MethodContext {
  /** Who calls the black box, if not this thread. The engine closes them when it is disposed of. */
  readonly workers?: Workers;
}

export class BlackBoxEngine extends LadderEngine<BlackBoxEnsemble> {
  readonly device = { backend: 'javascript', precision: 'f64' } as const;
  readonly compileSeconds = 0;
  readonly canFail = true;
  readonly shortRound = 4;
  readonly target: BlackBoxTarget;
  readonly workers: Workers;

  /** `rule` is the method's own exchange. It takes over when a phase sets the ensemble's `ruleSettings`. */
  constructor(
    run: RunState,
    settings: EngineSettings,
    private readonly rule?: Rule,
  ) {
    super(run, settings);
    this.target = run.context.target as BlackBoxTarget;
    this.workers = (run.context as BlackBoxContext).workers ?? new InProcess(this.target);
  }

  get threads(): number {
    return this.workers.threads;
  }

  get evaluations(): EvaluationCounts {
    return this.workers.evaluations;
  }

  get isCostly(): boolean {
    return this.target.dim >= COSTLY_DIM || this.isOnTwoLevels;
  }

  get growth(): number | undefined {
    return this.isOnTwoLevels ? FINE_GROWTH : undefined;
  }

  private get isOnTwoLevels(): boolean {
    return this.hasLadder && this.ladder.ensemble.state.design.walkThreshold !== undefined;
  }

  get design(): LinearDesign {
    return this.ladder.ensemble.state.design.linear as LinearDesign;
  }

  /** The design before anything is known of the target. */
  get bareDesign(): Design {
    const { explorer, moves = 1 } = this.settings;
    return { explorer: explorer === 'walk' ? 'walk' : 'slice', moves, varianceRatio: 1 };
  }

  private onLinearPath(linear: LinearDesign): Design {
    return { ...this.bareDesign, linear, varianceRatio: linear.varianceRatio };
  }

  private get setup(): BlackBoxSetup {
    const { seed, parts } = this.run.options;
    return {
      target: this.target,
      workers: this.workers,
      seed,
      rule: this.rule,
      swap: parts?.swap?.isClassic ? undefined : parts?.swap,
    };
  }

  observations(isForFit: boolean): number {
    return isForFit ? MOST_OBSERVATIONS : 0;
  }

  /** Evaluated draws of the reference. Each `batch` gives others. */
  async referenceDraws(design: Design, count: number, batch: number): Promise<Point[]> {
    const key = keyOf(this.run.options.seed, 'starts');
    const draw = (i: number) =>
      this.workers.run(moveTask, { kind: 'explore', level: { s: 0, widths: [] }, stream: [key, i, batch, 0] }, design);
    return (await Promise.all(range(count).map(draw))).map(({ point }) => point);
  }

  /** Evaluates one point again, on several threads. */
  private async checkRepeatable(point: Point): Promise<void> {
    const again = await Promise.all(range(4).map(() => this.workers.run(evaluateTask, [point.state], this.bareDesign)));
    const first = logTarget(point);
    const other = again
      .flat()
      .map(logTarget)
      .find((value) => !(Math.abs(value - first) <= TOLERABLE_NOISE * (1 + Math.abs(first))));
    if (other === undefined) return;
    this.run.warn({
      code: 'noisy-density',
      message:
        `The log density was ${first} and then ${other} at one point, so the draws follow no one distribution. Fix the ` +
        'seed of whatever is random in it or in its data (each thread loads the file), or give a simulator as `distance`.',
    });
  }

  /** Starts the ladder on any kind of path, from points that have density at the target. */
  async startAt(design: Design, schedule: readonly number[], points: readonly Point[], widths: readonly number[] = []) {
    if (!this.target.simulator) await this.checkRepeatable(points[0]);
    if (this.target.form === 'vector' && this.target.gradient) {
      const warning = await gradientWarning(this.target, this.workers, this.bareDesign, points[0].state as Vector);
      if (warning) this.run.warn(warning);
    }
    const states = range(DEFAULT_COPIES).map((copy) =>
      freshCopy(
        schedule.map((_, level) => points[(copy + DEFAULT_COPIES * (schedule.length - 1 - level)) % points.length]),
      ),
    );
    const shared = { design, levels: [], offsets: schedule.slice(1).fill(0), pool: [], replicas: [] };
    const ensemble = new BlackBoxEnsemble(this.setup, {
      firstCopy: 0,
      copies: states.length,
      shared,
      perCopy: { states },
    });
    ensemble.redesign(design);
    ensemble.state.levels = schedule.map((s) => ({ s, widths: s > 0 ? widths : [] }));
    this.run.state.setLive(LADDER, await Ladder.start(ensemble, geometricSpacing(design.varianceRatio), schedule));
  }

  async start(start: Start, schedule: readonly number[]): Promise<void> {
    const design = this.onLinearPath(start.design);
    const points = await evaluateAll(
      this.workers,
      start.points.map((x) => [...x]),
      design,
    );
    await this.startAt(
      design,
      schedule,
      points.filter((point) => logTarget(point) > -Infinity),
    );
  }

  /** The saved ladder holds its own design. */
  openBeside(saved: SavedLadder): Ladder<BlackBoxEnsemble> {
    const own = { ...saved, shared: saved.shared.ensemble } as Saved<BlackBoxState>;
    const spacing = geometricSpacing(own.shared.design.varianceRatio);
    return Ladder.restore(new BlackBoxEnsemble(this.setup, own), spacing, saved);
  }

  private open(saved: SavedLadder): void {
    this.run.state.setLive(LADDER, this.openBeside(saved));
  }

  async restore(): Promise<void> {
    const saved = await this.run.state.saved(LADDER);
    if (saved) this.open(saved as SavedLadder);
  }

  /** Changes the path, with no evaluation. The caller should then place the levels. */
  async changeDesign(changes: Partial<Design>): Promise<void> {
    const { ensemble } = this.ladder;
    ensemble.redesign({ ...ensemble.state.design, ...changes });
    await this.restore();
  }

  redesign(linear: LinearDesign): Promise<void> {
    return this.changeDesign(this.onLinearPath(linear));
  }

  /** Slices find their own widths, and the precision is always float64. */
  async calibrate(): Promise<void> {}

  async fixCopies(): Promise<void> {
    this.open(withCopies(await this.ladder.save(), this.run.options.copies ?? DEFAULT_COPIES));
    await this.ladder.beginRound();
  }

  /** The vectors observed at the target this round. */
  pool(): { points: Float64Array[]; logDensities: number[] } {
    const { pool } = this.ladder.ensemble.state;
    return { points: pool.map(({ state }) => Float64Array.from(state as Vector)), logDensities: pool.map(logTarget) };
  }

  /** `target` may be one of the run's models, if `stateOf` makes the run's state from a point of it. */
  async openEvaluator(target = this.target as VectorTarget, stateOf = (x: Vector): unknown => x) {
    const { workers, bareDesign } = this;
    return new DifferenceEvaluator(
      target,
      async (points) => (await evaluateAll(workers, points.map(stateOf), bareDesign)).map(logTarget),
      target.gradient && ((points) => runInPieces(workers, gradientTask, points, bareDesign)),
    );
  }

  async hotPoints(): Promise<Float64Array[]> {
    const { states } = this.ladder.ensemble;
    return states.flatMap(({ chains }) => chains.slice(1).map(({ point }) => Float64Array.from(point.state as Vector)));
  }

  async statesBelowTarget({ ensemble }: Ladder<BlackBoxEnsemble>): Promise<EvaluatedState[]> {
    return ensemble.states
      .flatMap(({ chains }) => chains.slice(0, -1))
      .map(({ point }) => ({
        x: Float64Array.from(point.state as Vector),
        logDensity: logTarget(point),
        potential: potentialOf(ensemble.kernel, point),
      }));
  }

  async openEnds(copies: number, firstCopy: number): Promise<Ensemble> {
    const { state, states } = this.ladder.ensemble;
    const { point } = states[0].chains[0];
    const shared = { ...state, levels: [0, 1].map((s) => ({ s, widths: [] })), offsets: [0] };
    const perCopy = { states: range(copies).map(() => freshCopy([point, point])) };
    return new BlackBoxEnsemble(this.setup, { firstCopy, copies, shared, perCopy });
  }

  dispose(): Promise<void> {
    return this.workers.close();
  }
}

export type BlackBoxRun = Run<BlackBoxEngine>;
export type BlackBoxPhase = Phase<BlackBoxEngine>;
