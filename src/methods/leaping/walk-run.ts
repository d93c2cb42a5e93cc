/** A run that starts as the default does, to find the modes, and then hands over to single chains that take a walk. */

import { looksImproper } from '../../adaptation/search/improper.js';
import { range } from '../../compiler/graph/shape.js';
import { totalOf } from '../../diagnostics/jackknife.js';
import { moveChecks, warningsOf } from '../../diagnostics/ladder-warnings.js';
import type { MethodResults, Warning } from '../../diagnostics/results.js';
import type { Walk } from '../../engines/walkers/walk.js';
import { newWalkers, type SavedWalkers, Walkers } from '../../engines/walkers/walkers.js';
import type { MoveCounts } from '../../explorers/explorer.js';
import type { CompiledTarget } from '../../targets/target.js';
import { joinDraws } from '../../tempering/results.js';
import { copiesToFill, type DeviceChoice } from '../device-session.js';
import type { MethodContext, Sampler, Snapshot } from '../method.js';
import { affordable } from '../pt/automatic.js';
import { PtRun, type PtState } from '../pt/run.js';
import { isLate, roundLength, type Step, takeSteps } from '../pt/steps.js';
import { searchSettings } from './start.js';

export class WalkRun<Design> extends PtRun {
  /** `walk` is plain data, from which the walk can be made again. */
  declare readonly state: PtState & { walk?: Design; isSettled?: boolean };
  private walking?: Walkers;
  private savedWalkers?: SavedWalkers;

  constructor(
    context: MethodContext,
    target: CompiledTarget,
    warmup: number,
    private readonly walkOf: (design: Design) => Walk,
    snapshot?: Snapshot,
  ) {
    super(context, target, searchSettings(warmup), snapshot);
    const shared = (snapshot?.shared as { walkers?: SavedWalkers['shared'] } | undefined)?.walkers;
    if (snapshot && shared) this.savedWalkers = { ...snapshot, shared };
  }

  get design(): Design {
    return this.state.walk as Design;
  }

  get walkers(): Walkers {
    if (!this.walking) throw new Error('The walk has not begun.');
    return this.walking;
  }

  get isWalking(): boolean {
    return this.walking !== undefined;
  }

  private async openWalkers(saved: SavedWalkers): Promise<void> {
    const { backend, precision } = this.state.device as DeviceChoice;
    const device = await this.devices.open(precision, { backend });
    this.walking?.dispose();
    this.walking = new Walkers(device, this.walkOf(this.design), this.options.seed, saved);
  }

  /** Opens the walkers of a snapshot, if it has any. */
  async restore(): Promise<void> {
    if (this.savedWalkers) await this.openWalkers(this.savedWalkers);
    this.savedWalkers = undefined;
  }

  /** Leaves the ladder for at least `fewest` copies, on the device of `state`. */
  async begin(design: Design, fewest: number, first: (copy: number) => Record<string, number | ArrayLike<number>>) {
    const { backend, precision } = this.state.device as DeviceChoice;
    const copies = Math.max(fewest, copiesToFill(await this.devices.open(precision, { backend }), 1));
    const layout = this.walkOf(design).state;
    this.close();
    this.state.walk = design;
    const states = range(copies).map((copy) => layout.packValues(first(copy)));
    await this.openWalkers(newWalkers(copies, states));
  }

  /** Ends a round, and begins one with another design. */
  redesign(design: Design): void {
    this.state.walk = design;
    this.walkers.use(this.walkOf(design));
    this.walkers.beginRound();
  }

  /** Gives the run its own number of copies. Repeats drift apart, as their random numbers differ. */
  async fixCopies(): Promise<void> {
    const { walkers } = this;
    const copies = this.options.copies ?? copiesToFill(walkers.device, 1);
    const states = await walkers.states();
    const fresh = newWalkers(
      copies,
      range(copies).map((copy) => states[copy % states.length]),
    );
    this.state.copies = copies;
    await this.openWalkers({ ...fresh, shared: { ...fresh.shared, scan: walkers.state.scan } });
  }

  /** The round's counters over all copies, by name. */
  async totals(): Promise<Record<string, Float64Array>> {
    return this.walkers.walk.counters.unpackValues(totalOf(await this.walkers.units()));
  }

  /** The last of `levels` counts the moves at the target. */
  async moveWarnings(levels: readonly MoveCounts<number>[]): Promise<Warning[]> {
    const x = await this.walkers.offender();
    return warningsOf(moveChecks, { levels, offender: x ? this.target.describe(x) : null });
  }

  override async snapshot(): Promise<Snapshot> {
    if (!this.walking) return super.snapshot();
    const saved = await this.walking.save();
    return { ...saved, shared: { state: structuredClone(this.state), walkers: saved.shared } };
  }
}

interface WalkRound<Design> {
  /** How many states the round gathers. */
  poolSize?(design: Design): number;
  /** The design of the next round. It may yield its progress before it changes anything. */
  next(run: WalkRun<Design>): Promise<Design> | AsyncGenerator<number, Design>;
}

export const walkRound = <Design>(
  activity: string,
  scans: number,
  { poolSize, next }: WalkRound<Design>,
): Step<WalkRun<Design>> => ({
  activity,
  weight: scans,
  async *take(run) {
    const { walkers } = run;
    const length = roundLength(run, isLate(run) ? Math.min(scans, 16) : scans * affordable(run, 1 / 4));
    yield* walkers.round(length, Math.ceil((poolSize?.(run.design) ?? 0) / walkers.copies));
    const coming = next(run);
    run.redesign(coming instanceof Promise ? await coming : yield* coming);
  },
});

/** The copies that were asked for run the frozen kernel. */
export const settleWalk = <Design>(scans: number): Step<WalkRun<Design>>[] => [
  { activity: 'settling', weight: 0, take: (run) => run.fixCopies() },
  walkRound<Design>('settling', scans, { next: async (run) => run.design }),
];

export interface WalkMethod<Design> {
  readonly plan: readonly Step<WalkRun<Design>>[];
  readonly stats: readonly string[];
  results(): Promise<Partial<MethodResults> & Pick<MethodResults, 'warnings'>>;
  isLongEnough(): Promise<boolean>;
}

export async function walkSampler<Design>(run: WalkRun<Design>, method: WalkMethod<Design>): Promise<Sampler> {
  const { target, options, state } = run;
  const { plan, stats } = method;
  await run.restore();
  return {
    layout: { variables: target.variables, names: target.names, stats },
    get copies() {
      return run.isWalking ? run.walkers.copies : 0;
    },
    get scans() {
      return state.step < plan.length ? 0 : run.walkers.state.roundScans;
    },
    get compileSeconds() {
      return run.devices.compileSeconds;
    },
    async *prepare() {
      yield* takeSteps(run, plan);
      await run.walkers.compile();
    },
    sample: async (scans) => joinDraws(await run.walkers.run(scans, options.thin), target.names.length + stats.length),
    async results() {
      const { backend, precision } = run.walkers.device;
      const found = await method.results();
      const none = { swap: 'none', chains: 1, roundTrips: null, roundTripRate: null, barrier: null, logZ: null };
      return { ...none, backend, precision, ...found, warnings: [...state.warnings, ...found.warnings] };
    },
    isLongEnough: method.isLongEnough,
    isFutile: () => looksImproper(state.warnings),
    isCostly: affordable(run, 0) < 0.5,
    snapshot: () => run.snapshot(),
    dispose: () => run.devices.dispose(),
  };
}
