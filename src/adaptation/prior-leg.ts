/**
 * The leg to the prior (after Surjanovic, Syed, Bouchard-Côté and Campbell, 2022). A ladder from a fitted reference sees
 * only what was fitted, so a second, smaller ladder keeps tempering from the wide one. Its states all begin at that end.
 * It therefore owes nothing to the search, and until it has mixed its log Z can only be too low.
 */

import type { Precision } from '../compiler/backends/device.js';
import { onlyIf } from '../driver/recipe.js';
import type { Part } from '../driver/state.js';
import type { LadderEngine, LadderPhase, LadderRun } from '../engines/engine.js';
import { cumulativeSums, sum } from '../numbers.js';
import type { LinearDesign } from '../paths/linear.js';
import { fromTarget } from '../references/coordinates.js';
import type { Ladder, SavedLadder } from '../tempering/ladder.js';
import { withCopies } from '../tempering/saved.js';
import type { Budget } from './budgets.js';
import { mixtureDensity } from './fitting/mixture.js';
import { fitPath } from './fitting/phases.js';
import { roundLength, rounds } from './rounds.js';
import { searchFrom } from './search/phases.js';

const LEG = 'leg';
export const REFIT = 'refit';
const CHECKING = 'checking against the prior';

/** A state of the leg that the fitted reference does not cover, with the share of the mass that it stands for. */
export interface UncoveredPoint {
  readonly x: Float64Array;
  readonly logDensity: number;
  readonly weight: number;
}

/** What the fitted ladder showed in its last round. */
interface Coverage {
  readonly logZ: number;
  /** The greatest log of target over reference among its draws. */
  readonly mostExcess: number;
  /** The chains of the leg, over its own. */
  readonly relativeWork: number;
}

interface LegState {
  design?: LinearDesign;
  precision?: Precision;
  /** Set once the leg has had time to forget where it began. */
  isBurnedIn?: boolean;
  coverage?: Coverage;
  /** Since `coverage` was taken: the looks at the leg, in all and in the kept scans, and the weight and heaviest points uncovered. */
  looks: number;
  keptLooks: number;
  uncoveredWeight: number;
  uncovered: UncoveredPoint[];
  refits: number;
}

const NOTHING_SEEN = { looks: 0, keptLooks: 0, uncoveredWeight: 0, uncovered: [] };

export const PRIOR_LEG: Part<LegState> = { id: 'priorLeg', initial: () => ({ ...NOTHING_SEEN, refits: 0 }) };

/** The leg's copies are numbered from here, so that they share no random numbers with the run's. */
const FIRST_COPY = 2 ** 22;
const FEWEST_COPIES = 4;
/** Beyond the fitted ladder's worst draw by this much, a point is one that it would renew e² times more seldom still. */
const MARGIN = 2;
const NEGLIGIBLE_WEIGHT = 1e-5;
const MOST_CLIMBS = 32;
const KEPT_POINTS = 256;
/** More of the mass than this, uncovered, calls for a refit. */
const TOLERABLE_SHARE = 0.01;
const MOST_REFITS = 3;

/** The leg, opened on the device that the run is now on. */
export async function legOf({ engine, state }: LadderRun): Promise<Ladder> {
  const own = state.of(PRIOR_LEG);
  if (!state.live(LEG) || own.precision !== engine.device.precision) {
    own.precision = engine.device.precision;
    state.setLive(LEG, engine.openBeside((await state.saved(LEG)) as SavedLadder, own.design as LinearDesign));
  }
  return state.live(LEG) as Ladder;
}

/** Makes the leg from the tuned wide ladder, with half its copies. */
export const branchLeg: LadderPhase = {
  activity: 'fitting the reference',
  weight: 0,
  async take({ engine, state }) {
    const { design, ladder, device } = engine;
    const saved = withCopies(await ladder.save(), Math.max(FEWEST_COPIES, ladder.copies / 2));
    const leg = engine.openBeside({ ...saved, firstCopy: FIRST_COPY }, design);
    const [{ schedule, offsets }, { tunings }] = [leg.state, leg.ensemble];
    // Level 1 is the hottest whose states are sure to have some density at the target.
    await leg.ensemble.place({ schedule, offsets, sources: schedule.map((_, level) => Math.min(level, 1)) });
    leg.ensemble.tunings = tunings;
    await leg.beginRound();
    Object.assign(state.of(PRIOR_LEG), { design, precision: device.precision });
    state.setLive(LEG, leg);
  },
};

/** log target − log fitted mixture, up to a constant. */
function excessOver({ coordinates, reference }: LinearDesign): (x: Float64Array, logDensity: number) => number {
  const fitted = mixtureDensity(reference.fitted);
  return (x, logDensity) => logDensity - fitted(fromTarget(coordinates, x));
}

/**
 * Weighs the leg's present states to the target, and notes those that the fit does not cover. With v = log target − log
 * wide reference, a state's weight is e^v / Σ_n e^(s_n·v − log Z_n): the levels are taken as one mixture (Veach and Guibas).
 */
async function look(run: LadderRun, leg: Ladder): Promise<void> {
  const own = run.state.of(PRIOR_LEG);
  const { logZ, mostExcess } = own.coverage as Coverage;
  const [positions, logZs] = [leg.state.schedule.slice(0, -1), cumulativeSums(leg.state.offsets)];
  const excessAt = excessOver(run.engine.design);
  const found = (await run.engine.statesBelowTarget(leg)).flatMap(({ x, logDensity, potential }) => {
    const levels = positions.reduce((total, s, n) => total + Math.exp((s - 1) * potential - logZs[n] + logZ), 0);
    const weight = 1 / (leg.copies * levels);
    const isUncovered = weight > NEGLIGIBLE_WEIGHT && excessAt(x, logDensity) > mostExcess + MARGIN;
    return isUncovered ? [{ x, logDensity, weight: Math.min(weight, 1) }] : [];
  });
  own.looks++;
  own.uncoveredWeight += sum(found.map(({ weight }) => weight));
  own.uncovered = [...own.uncovered, ...found].sort((a, b) => b.weight - a.weight).slice(0, KEPT_POINTS);
}

/** Even, so that every pair tries as many swaps. */
export const SCANS_BETWEEN_LOOKS = 8;

export async function advanceLeg(run: LadderRun, scans = SCANS_BETWEEN_LOOKS): Promise<void> {
  const leg = await legOf(run);
  await leg.run(scans);
  await look(run, leg);
}

/** The estimated share of the target's mass that the fitted ladder does not reach, if that is too much to ignore. */
export function missedShare({ state }: LadderRun): number | undefined {
  const { looks, uncoveredWeight } = state.of(PRIOR_LEG);
  const share = uncoveredWeight / (looks + uncoveredWeight);
  return share > TOLERABLE_SHARE ? share : undefined;
}

/** Sends the run back to fit the mass that the leg has found, if there is any, and if that has not failed too often. */
export function refitIfMissed(run: LadderRun): void {
  const share = missedShare(run);
  if (!share || run.isLate || run.state.of(PRIOR_LEG).refits >= MOST_REFITS) return;
  run.context.notice(
    `Tempering from the prior found some ${Math.ceil(100 * share)}% of the mass that the fit lacked, so it is fitted again.`,
  );
  run.returnTo(REFIT);
}

/** Climbs from the uncovered points, and fits the reference to them and to a round of draws. It is skipped at first. */
export const followLeg = ({ refitPool, chains }: Budget) =>
  onlyIf<LadderEngine>(
    (run) => missedShare(run) !== undefined,
    [
      { name: REFIT, activity: 'refitting', weight: 0, take: (run) => run.engine.ladder.beginRound() },
      {
        activity: 'refitting',
        weight: 64,
        take: (run) =>
          searchFrom(
            run,
            run.state
              .of(PRIOR_LEG)
              .uncovered.slice(0, MOST_CLIMBS)
              .map(({ x }) => x),
          ),
      },
      ...rounds('refitting', refitPool, {
        levels: 'stay',
        async end(run) {
          const own = run.state.of(PRIOR_LEG);
          const uncovered = {
            points: own.uncovered.map(({ x }) => x),
            logDensities: own.uncovered.map(({ logDensity }) => logDensity),
          };
          await fitPath(run, 'fitted', chains.fitted, { uncovered });
          Object.assign(own, NOTHING_SEEN, { refits: own.refits + 1 });
        },
      }),
    ],
  );

async function measureCoverage(run: LadderRun): Promise<void> {
  const { engine, options, state } = run;
  const { ladder } = engine;
  const [{ points, logDensities }, { logZ }] = [engine.pool(), await ladder.statistics()];
  const excessAt = excessOver(engine.design);
  const mostExcess = points.reduce(
    (most, x, i) => Math.max(most, excessAt(x, logDensities[i]) || -Infinity),
    -Infinity,
  );
  const leg = await legOf(run);
  const relativeWork =
    (leg.chains * leg.copies) / (ladder.chains * Math.min(options.copies ?? Infinity, ladder.copies));
  Object.assign(state.of(PRIOR_LEG), NOTHING_SEEN, {
    coverage: { logZ: logZ?.estimate ?? Infinity, mostExcess, relativeWork },
  });
  await ladder.beginRound();
}

/** Runs the leg beside the tuned fitted ladder. `crossings` is how many times a state could climb it in the burn-in. */
export function checkAgainstPrior({ pool, crossings, looks }: Budget['leg']): LadderPhase[] {
  const burnIn: LadderPhase = {
    activity: CHECKING,
    weight: 128,
    skip: ({ state }) => state.of(PRIOR_LEG).isBurnedIn === true,
    async *take(run) {
      const leg = await legOf(run);
      yield* leg.round(roundLength(run, crossings * leg.chains, looks.effort?.(run)));
      await leg.tune(await leg.statistics(), undefined, { explorer: false });
      run.state.of(PRIOR_LEG).isBurnedIn = true;
    },
  };
  const watch: LadderPhase = {
    activity: CHECKING,
    weight: 128,
    async *take(run) {
      const own = run.state.of(PRIOR_LEG);
      const count = roundLength(run, looks.scans[0], looks.effort?.(run)) / 2;
      while (own.looks < count) {
        await advanceLeg(run, 2);
        yield own.looks / count;
      }
      refitIfMissed(run);
    },
  };
  return [...rounds(CHECKING, pool, { levels: 'stay', end: measureCoverage }), burnIn, watch];
}
