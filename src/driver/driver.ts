/** The one driver: it takes a recipe's phases in order, runs the kept scans, and can be saved at any moment in between. */

import type { DrawBlock, DrawLayout, DrawSource } from '../diagnostics/draws.js';
import type { EvaluationCounts, MethodResults } from '../diagnostics/results.js';
import type { FoundModes } from '../diagnostics/solutions/found.js';
import { sum } from '../numbers.js';
import type { Progress } from '../progress.js';
import type { SwapModel } from '../swaps/model.js';
import { cubeOf } from '../targets/target.js';
import { joinDraws } from '../tempering/results.js';
import type { MethodContext } from './context.js';
import { drawsOutside, layoutOutside } from './cube.js';
import { addCounts, EVALUATED, NO_EVALUATIONS } from './evaluations.js';
import type { Chains, Engine, Method, Phase, Recipe, Run } from './recipe.js';
import { LADDER, POSITION, RunState } from './run.js';
import type { Snapshot } from './state.js';

/** Recorders fill in the figures that make sense for their method. */
const NO_FIGURES = { swap: 'none', chains: 1, roundTrips: null, roundTripRate: null, barrier: null, logZ: null };

export class Driver {
  readonly layout: DrawLayout;
  /** Set once the user's code has failed and the run has gone back to a sound state, so that it can be saved. */
  isRolledBack = false;
  private readonly run: Run;
  /** The engine's count, as it was when it was last added to the run's. */
  private counted = NO_EVALUATIONS;

  private constructor(
    private readonly recipe: Recipe,
    context: MethodContext,
  ) {
    const { variables, names } = context.target;
    const run = new RunState(context, this.chainsId);
    this.run = Object.assign(run, { engine: recipe.engine(run) });
    const [layout, cube] = [{ variables, names, stats: ['lp', ...(recipe.stats ?? [])] }, cubeOf(context.target)];
    this.layout = cube ? layoutOutside(cube, layout) : layout;
  }

  static async open(method: Method, context: MethodContext, snapshot?: Snapshot): Promise<Driver> {
    const driver = new Driver(method(context), context);
    if (snapshot) await driver.restore(snapshot);
    else {
      driver.run.state.of(EVALUATED).total = driver.engine.evaluations;
      driver.recipe.begin?.(driver.run);
    }
    return driver;
  }

  private get chainsId(): string {
    return this.recipe.chains?.id ?? LADDER;
  }

  private get chains(): Chains {
    return this.run.state.live(this.chainsId) as Chains;
  }

  get engine(): Engine {
    return this.run.engine;
  }

  /** Whether the warm-up is over. */
  get isFrozen(): boolean {
    return this.run.state.of(POSITION).isFrozen;
  }

  /** Until the warm-up is over, this is only what was asked for. */
  get copies(): number {
    return this.isFrozen ? this.chains.copies : (this.run.options.copies ?? 1);
  }

  /** Kept so far. */
  get scans(): number {
    return this.isFrozen ? this.chains.scans : 0;
  }

  /** Of the whole run so far. */
  get evaluations(): EvaluationCounts | undefined {
    const { total } = this.run.state.of(EVALUATED);
    return total && addCounts(total, addCounts(this.engine.evaluations, this.counted, -1));
  }

  private count(): void {
    const [state, now] = [this.run.state.of(EVALUATED), this.run.countAtStep ?? this.engine.evaluations];
    const added = addCounts(now, this.counted, -1);
    state.total &&= addCounts(state.total, added);
    state.kept = this.isFrozen ? addCounts(state.kept, added) : NO_EVALUATIONS;
    this.counted = now;
  }

  snapshot(): Promise<Snapshot> {
    return this.run.state.snapshot();
  }

  private async restore(snapshot: Snapshot): Promise<void> {
    const { run, recipe, chainsId } = this;
    run.state.restore(snapshot);
    await run.engine.restore();
    const saved = recipe.chains && (await run.state.saved(chainsId));
    if (saved) run.state.setLive(chainsId, await recipe.chains?.open(run, saved));
    this.counted = this.engine.evaluations;
  }

  /** The state to go back to if the user's code fails, where it can. */
  private async soundState(): Promise<Snapshot | undefined> {
    return this.engine.canFail ? this.snapshot() : undefined;
  }

  private async rollBack(sound: Snapshot | undefined, error: unknown): Promise<never> {
    if (sound) await this.restore(sound);
    this.isRolledBack = sound !== undefined;
    throw error;
  }

  private async *take(index: number): AsyncGenerator<Progress, void> {
    const phases = this.recipe.warmUp;
    const { activity, weight } = phases[index];
    const weightOf = (some: readonly Phase[]): number =>
      sum(some.map((phase) => (phase.activity === activity ? phase.weight : 0)));
    const work = phases[index].take(this.run);
    if (work instanceof Promise) return void (await work);
    for await (const done of work) {
      if (typeof done !== 'number') yield done;
      else {
        const fraction = (weightOf(phases.slice(0, index)) + done * weight) / (weightOf(phases) || 1);
        yield { phase: 'warmup', activity, fraction, figures: this.engine.figures };
      }
    }
  }

  /** Does what is left of the warm-up, yielding several times a second where it can. The caller may stop at any yield. */
  async *prepare(): AsyncGenerator<Progress, void> {
    const { run, recipe } = this;
    const position = run.state.of(POSITION);
    let sound = await this.soundState();
    try {
      while (!position.isFrozen) {
        const { phase } = position;
        const index = typeof phase === 'number' ? phase : recipe.warmUp.findIndex(({ name }) => name === phase);
        position.phase = index;
        for await (const progress of recipe.warmUp[index].skip?.(run) ? [] : this.take(index)) {
          this.count();
          sound = await this.soundState();
          yield progress;
        }
        this.count();
        // A phase that has called `returnTo` has named the next one itself.
        if (position.phase === index) position.isFrozen = ++position.phase === recipe.warmUp.length;
      }
    } catch (error) {
      await this.rollBack(sound, error);
    }
    if (!run.options.trainOnly) await this.chains.compile?.();
  }

  /** Runs more kept scans, and gives their draws. It may stop short. How a run is cut into calls changes nothing. */
  async sample(scans: number): Promise<DrawBlock> {
    const { run, recipe, layout, chains } = this;
    const cube = cubeOf(run.context.target);
    const columns = layout.stats.length + (cube ? 0 : layout.names.length);
    const sound = await this.soundState();
    try {
      const drawn = joinDraws(await chains.run(scans, run.options.thin), columns);
      const block = cube ? await drawsOutside(cube, drawn, chains.copies) : drawn;
      for (const recorder of recipe.recorders) await recorder.record?.(run);
      this.count();
      return block;
    } catch (error) {
      return this.rollBack(sound, error);
    }
  }

  get modes(): FoundModes | undefined {
    return this.recipe.modes?.(this.run);
  }

  /** `draws` are those of all the kept scans so far. */
  async results(draws: DrawSource): Promise<MethodResults> {
    const { total: evaluations } = this.run.state.of(EVALUATED);
    const counts = evaluations && { evaluations };
    let results: MethodResults = { ...NO_FIGURES, ...this.engine.device, ...counts, warnings: this.run.warnings };
    for (const recorder of this.recipe.recorders) {
      const { findings, warnings = [], ...figures } = (await recorder.report?.(this.run, results, draws)) ?? {};
      const byCode = new Map([...results.warnings, ...warnings].map((warning) => [warning.code, warning]));
      const joined = findings && { findings: { ...results.findings, ...findings } };
      results = { ...results, ...figures, ...joined, warnings: [...byCode.values()] };
    }
    return results;
  }

  /** Lets the recorders send the run back to its warm-up, as `isFrozen` then shows. */
  revise(): void {
    for (const recorder of this.recipe.recorders) recorder.revise?.(this.run);
  }

  /** The same, for a run that must be about `timesLonger` as long as it is. */
  async reconsider(timesLonger: () => number): Promise<void> {
    for (const recorder of this.recipe.recorders) await recorder.reconsider?.(this.run, timesLonger);
  }

  async isLongEnough(): Promise<boolean> {
    for (const recorder of this.recipe.recorders) if ((await recorder.isLongEnough?.(this.run)) === false) return false;
    return true;
  }

  /** Whether no length of run could be enough, as for an improper target. A warning says why. */
  get isFutile(): boolean {
    return this.run.warnings.some(({ code }) => code === 'improper') || this.recipe.recorders.some((r) => r.isFutile);
  }

  /** The model that this run trained, once the warm-up is over. */
  get trainedModel(): SwapModel | undefined {
    return this.recipe.trainedModel?.(this.run);
  }

  dispose(): Promise<void> {
    return this.engine.dispose();
  }
}
