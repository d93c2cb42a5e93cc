/** The search for modes, as phases of a warm-up on either engine. */

import { range } from '../../compiler/graph/shape.js';
import { hostFunction } from '../../compiler/tracing/trace.js';
import type { Warning } from '../../diagnostics/results.js';
import type { Recorder } from '../../driver/recipe.js';
import { CompiledEngine } from '../../engines/compiled/engine.js';

import type { LadderEngine, LadderPhase, LadderRun } from '../../engines/engine.js';

import { hostRandom } from '../../host-random.js';
import { endToEnd } from '../../numbers.js';
import { toTarget } from '../../references/coordinates.js';
import { canFence } from '../../targets/rounding.js';
import { spreadIndex } from '../../tempering/schedule.js';
import { leastExplained } from '../fitting/coverage.js';
import { wideDesign } from '../fitting/design.js';
import type { Mode } from './approximate.js';
import { distinctModes } from './distinct.js';
import { improperWarning } from './improper.js';
import { acrossOrbits, hasOrbits } from './orbits.js';
import { runSearch } from './search.js';
import { priorSpread } from './starts.js';
import type { Found } from './state.js';
import {
  addStarts,
  isUnfinished,
  MODES,
  modeShares,
  modesOf,
  newSearch,
  SEARCH,
  START,
  searchSummary,
  unfinishedWarning,
} from './state.js';
import type { Search } from './step.js';

/** Lends `work` the run's target and an evaluator of it. */
export async function* searching<T>(
  run: LadderRun,
  purpose: string,
  work: (search: Search) => AsyncGenerator<number, T>,
) {
  const evaluator = await run.engine.openEvaluator();
  try {
    const [target, random] = [run.engine.target as Search['target'], hostRandom(run.options.seed, purpose)];
    return yield* work({ target, evaluator, random, warmup: run.engine.settings.warmup, isLate: run.context.isLate });
  } finally {
    evaluator.dispose();
  }
}

/** The first reported value that depends on an unconstrained coordinate. */
export function nameOfCoordinate(target: Search['target'], axis: number): string {
  const report = (x: number[]): ArrayLike<number> =>
    target.kind === 'compiled'
      ? hostFunction((point) => [target.report(point)], [[target.dim]])(Float64Array.from(x))[0]
      : target.report(x);
  const [before, after] = [0, 1].map((value) => report(range(target.dim).map((i) => (i === axis ? value : 0))));
  return target.names.find((_, i) => !Object.is(before[i], after[i])) ?? target.names[0];
}

interface FurtherSearch extends Pick<Search, 'effort' | 'isRugged'> {
  /** Whether to climb from all the starts, whatever that costs. */
  readonly required?: boolean;
}

/** Begins the run's search or takes it up again, and puts its modes and verdicts in the place of the earlier ones. */
async function* searchOn(run: LadderRun, search: Search, starts: readonly ArrayLike<number>[], required?: boolean) {
  const [stored, found] = [run.state.of(SEARCH), run.state.of(MODES)];
  stored.state ??= newSearch(search, found.modes);
  const { state } = stored;
  if (!stored.isUnderWay) addStarts(state, starts, required);
  stored.isUnderWay = true;
  const onStep = () => {
    run.countAtStep = run.engine.evaluations;
  };
  for await (const share of runSearch({ ...search, onStep }, state)) {
    const wasImproper = run.warnings.some(({ code }) => code === 'improper');
    if (state.improper !== null && !wasImproper) {
      const name = nameOfCoordinate(search.target, state.improper);
      run.warn(improperWarning(name));
      run.context.notice(`The target looks improper: its density does not fall off along ${name}.`);
    } else if (state.improper === null && wasImproper) {
      run.withdraw('improper');
      run.context.notice('The target is not improper after all: the search has found a heavier mode, which falls off.');
    }
    yield share;
  }
  run.countAtStep = undefined;
  const modes = modesOf(state);
  if (hasOrbits(search.target)) {
    Object.assign(found, { modes: [acrossOrbits(modes)], distinct: [0] });
    // So brief a search rules out no basin.
    state.followed = 0;
  } else {
    Object.assign(found, { modes, distinct: await distinctModes(search, modes) });
    if (isUnfinished(state)) run.warn(unfinishedWarning(state));
  }
  stored.isUnderWay = false;
  return modes;
}

/** Adds the modes that are reached from `starts`, and whatever those lead to. */
export async function* searchFrom(
  run: LadderRun,
  starts: readonly ArrayLike<number>[],
  { required, ...choices }: FurtherSearch = {},
) {
  yield* searching(run, 'search', (search) => searchOn(run, { ...search, ...choices }, starts, required));
}

/** Points with density, spread over the modes by their estimated mass. */
async function pointsInModes({ target, evaluator, random }: Search, modes: readonly Mode[]) {
  const shares = modeShares(modes);
  const chosen = range(target.kind === 'compiled' ? 256 : 16).map((i) => modes[spreadIndex(shares, i)]);
  const drawn = chosen.map(({ gaussian }) => toTarget(gaussian, random.normals(target.dim)));
  const { logDensities } = await evaluator.evaluateRows(endToEnd(drawn), false);
  // A draw beyond a wall may have no density, or a floor that stands for none.
  return drawn.map((x, i) => (Math.abs(logDensities[i] - chosen[i].logDensity) < 1e9 ? x : chosen[i].peak.shift));
}

function fenceArtefacts({ engine, state, context }: LadderRun): void {
  const artefacts = state.of(SEARCH).state?.artefacts ?? [];
  const inside = state.of(MODES).modes[0].gaussian.shift;
  if (!(engine instanceof CompiledEngine && canFence(engine.target, inside, artefacts))) return;
  engine.state.isFenced = true;
  const place = engine.target.describe(artefacts[0]);
  context.notice(`Rounding swamps the density far out, as at ${place}, so such points are left out.`);
}

/** `effortOf` gives a factor on the work allowed. A later search with more goes on from where this one ends. */
export const firstSearch = (effortOf: (run: LadderRun) => number): LadderPhase => ({
  activity: 'searching for modes',
  weight: 1,
  async *take(run) {
    yield 0;
    yield* searching(run, 'search', async function* (search) {
      const modes = yield* searchOn(run, { ...search, effort: effortOf(run) }, run.context.starts ?? [], true);
      const fresh = { ...search, random: hostRandom(run.options.seed, 'first points') };
      const design = wideDesign(run.state.of(MODES).modes, priorSpread(fresh));
      Object.assign(run.state.of(START), { design, points: await pointsInModes(fresh, modes) });
    });
    fenceArtefacts(run);
  },
});

export const searchForModes = firstSearch(() => 1);

/** Climbs from states of every level, which the hot ones have carried far, and from draws that no mode explains. */
export const searchFromLadder: LadderPhase = {
  activity: 'searching for modes again',
  weight: 1,
  skip: ({ context }) => context.isLate?.() ?? false,
  async *take(run) {
    const { engine, state } = run;
    const count = engine.target.kind === 'compiled' ? 128 : 8;
    const hot = (await engine.hotPoints()).filter((_, i, { length }) => i % Math.ceil(length / count) === 0);
    const unexplained = leastExplained(engine.pool(), state.of(MODES).modes, count);
    // By turns, in case the budget does not run to all.
    yield* searchFrom(
      run,
      range(count).flatMap((i) => [unexplained[i], hot[i]].filter(Boolean)),
    );
  },
};

/** Says in the results how hard the search looked. */
export const searchEffort: Recorder = {
  report(run) {
    const { state } = run.state.of(SEARCH);
    return state ? { search: searchSummary(state) } : {};
  },
};

/** A ladder whose reference is one broad component, besides the bulk, reaches modes that are not on the list. */
export const unlistedModes: Recorder<LadderEngine> = {
  report({ engine }, results) {
    const isMoot = ({ code }: Warning) =>
      code === 'too-many-modes' && engine.design.reference.fitted.weights.length <= 2;
    return { ...results, warnings: results.warnings.filter((warning) => !isMoot(warning)) };
  },
};

/** None are listed if the search was cut short: they would share out the weight of all those that the list lacks. */
export function listedModes({ state }: LadderRun): Found {
  const search = state.of(SEARCH).state;
  return search && isUnfinished(search) ? MODES.initial() : state.of(MODES);
}
