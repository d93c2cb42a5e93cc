/** What the methods share whose copies are single chains. They find the modes with a ladder, and then take a walk. */

import { affordable } from '../../adaptation/budgets.js';
import { roundLength } from '../../adaptation/rounds.js';
import { range } from '../../compiler/graph/shape.js';
import { moveWarnings } from '../../diagnostics/ladder-warnings.js';
import type { Warning } from '../../diagnostics/results.js';
import type { Recipe } from '../../driver/recipe.js';
import { LADDER } from '../../driver/run.js';
import { keptCopies, USUAL_COPIES } from '../../engines/compiled/devices.js';
import type { CompiledPhase, CompiledRun } from '../../engines/compiled/engine.js';
import { CompiledEngine } from '../../engines/compiled/engine.js';
import type { EngineSettings } from '../../engines/engine.js';
import type { Walk } from '../../engines/walkers/walk.js';
import type { SavedWalkers } from '../../engines/walkers/walkers.js';
import { newWalkers, Walkers } from '../../engines/walkers/walkers.js';
import type { MoveCounts } from '../../explorers/explorer.js';
import { hamiltonian } from '../../explorers/hamiltonian.js';
import { faultDescriber } from '../../targets/overflow.js';
import type { CompiledTarget } from '../../targets/target.js';
import type { Saved } from '../../tempering/saved.js';

const WALKERS = 'walkers';

type WalkOf<Design> = (target: CompiledTarget, design: Design) => Walk;

export const walkersOf = <Design>({ state }: CompiledRun): Walkers<Design> => state.live(WALKERS) as Walkers<Design>;

async function openWalkers<Design>({ engine, options }: CompiledRun, walkOf: WalkOf<Design>, saved: Saved) {
  const walk = (design: Design) => walkOf(engine.target, design);
  return new Walkers(await engine.openDevice(), walk, options.seed, saved as SavedWalkers<Design>);
}

export const walkRecipe = <Design>(
  walkOf: WalkOf<Design>,
  settings: EngineSettings,
): Pick<Recipe<CompiledEngine>, 'engine' | 'chains'> => ({
  engine: (run) => new CompiledEngine(run, settings, { explorer: hamiltonian({ moves: 1 }) }),
  chains: { id: WALKERS, open: (run, saved) => openWalkers(run, walkOf, saved) },
});

/** Leaves the ladder for at least `fewest` single chains. */
export async function beginWalk<Design>(
  run: CompiledRun,
  walkOf: WalkOf<NoInfer<Design>>,
  design: Design,
  fewest: number,
  first: (copy: number) => Record<string, number | ArrayLike<number>>,
): Promise<void> {
  const copies = Math.max(fewest, USUAL_COPIES);
  const layout = walkOf(run.engine.target, design).state;
  const states = range(copies).map((copy) => layout.packValues(first(copy)));
  run.state.setLive(LADDER);
  run.state.setLive(WALKERS, await openWalkers(run, walkOf, newWalkers(design, states)));
}

interface WalkRound<Design> {
  /** How many states the round gathers. */
  poolSize?(design: Design): number;
  /** The design of the next round. It may yield its progress before it changes anything. */
  next(run: CompiledRun): Promise<Design> | AsyncGenerator<number, Design>;
}

export const walkRound = <Design>(
  activity: string,
  scans: number,
  { poolSize, next }: WalkRound<Design>,
): CompiledPhase => ({
  activity,
  weight: scans,
  async *take(run) {
    const walkers = walkersOf<Design>(run);
    const observations = Math.ceil((poolSize?.(walkers.design) ?? 0) / walkers.copies);
    yield* walkers.round(roundLength(run, scans, affordable(1 / 4)(run)), observations);
    const coming = next(run);
    walkers.redesign(coming instanceof Promise ? await coming : yield* coming);
  },
});

/** Gives the run its own number of copies. Repeats drift apart, as their random numbers differ. */
async function fixCopies(run: CompiledRun): Promise<void> {
  const walkers = walkersOf(run);
  const { device, walkOf, design, state } = walkers;
  const states = await walkers.states();
  const dealt = range(keptCopies(device, run.options, states[0].length)).map((copy) => states[copy % states.length]);
  run.state.setLive(WALKERS, new Walkers(device, walkOf, run.options.seed, newWalkers(design, dealt, state.scan)));
}

/** The copies that were asked for run the frozen kernel. */
export const settleWalk = (scans: number): CompiledPhase[] => [
  { activity: 'settling', weight: 0, take: fixCopies },
  walkRound('settling', scans, { next: async (run) => walkersOf(run).design }),
];

/** The last of `levels` counts the moves at the target. */
export async function walkWarnings(run: CompiledRun, levels: readonly MoveCounts<number>[]): Promise<Warning[]> {
  const x = await walkersOf(run).offender();
  return moveWarnings({
    levels,
    offender: x ? faultDescriber(run.engine.target, run.engine.device.precision)(x) : null,
  });
}
