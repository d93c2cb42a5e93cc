/** Continuous tempering from the prior: seeded by the ladder that looked for modes, then flattened by path sampling. */

import { COMPILED } from '../../adaptation/budgets.js';
import { MOST_TUNED_CHAINS, rounds } from '../../adaptation/rounds.js';
import { searchEffort, searchForModes } from '../../adaptation/search/phases.js';
import { hotExploration } from '../../adaptation/warm-up.js';
import { range } from '../../compiler/graph/shape.js';
import { jackknife } from '../../diagnostics/jackknife.js';
import { BINS, binShares, integrate, noSums, type PathSums, pooled } from '../../diagnostics/path-integral.js';
import type { Estimate, Finding } from '../../diagnostics/results.js';
import type { Recipe, Recorder } from '../../driver/recipe.js';
import type { CompiledEngine, CompiledPhase, CompiledRun } from '../../engines/compiled/engine.js';
import type { EngineSettings } from '../../engines/engine.js';
import { interpolateTuning } from '../../explorers/tuning.js';
import { clamp, cumulativeSums } from '../../numbers.js';
import { HEADING } from '../../tempering/counting.js';
import { indexWithin, valueAt } from '../../tempering/schedule.js';
import { beginWalk, walkersOf, walkRecipe } from '../leaping/walks.js';
import type { AxisTotals } from './axis.js';
import { FLATTENING, type Flattening, flatteningRounds, hasEnoughTrips, pathResults, roundRecord } from './rounds.js';
import {
  A_MAX,
  PLATEAU_WIDTHS,
  smoothStep,
  type TemperingDesign,
  temperingCounters,
  temperingWalk,
} from './tempering-walk.js';

/** `store` pools every round's draws. */
export type Tempering = TemperingDesign & Flattening & { readonly store: PathSums };
const walkers = walkersOf<Tempering>;

/** The step in a that is accepted about two times in three, on a path whose barrier is 1. */
const UNIT_STRIDE = 0.7;

/** The ladder's levels reject equally, so λ follows them: equal steps in a then cost about equal divergences. */
const begin: CompiledPhase = {
  activity: FLATTENING,
  weight: 0,
  async take(run) {
    const { ensemble, spacing, state, chains } = run.engine.ladder;
    const levelAt = (position: number): number => smoothStep(clamp(position / BINS, 0, 1)) * (chains - 1);
    const units = state.schedule.map(spacing.toUnit);
    const powers = Float64Array.from(range(BINS + 1), (knot) => spacing.fromUnit(valueAt(units, levelAt(knot))));
    const logZs = cumulativeSums(state.offsets);
    const design: Tempering = {
      path: run.engine.design,
      powers,
      logC: powers.map((power) => valueAt(logZs, indexWithin(state.schedule, power))),
      tunings: range(BINS + 2).map((bin) => interpolateTuning(ensemble.tunings, levelAt(bin - 0.5))),
      stride: Math.min(UNIT_STRIDE / (state.rounds.at(-1)?.barrier ?? 1), 0.5),
      store: noSums(),
      rounds: [],
    };
    const atTarget = (await ensemble.survey())[chains - 1];
    await beginWalk(run, temperingWalk, design, 1, (copy) => {
      const { z } = atTarget[copy % atTarget.length];
      return { z, held: z, a: A_MAX + 2 * (1 - A_MAX) * ((copy * 0.618 + 0.5) % 1), heading: HEADING.none };
    });
  },
};

/** log z just above λ = 0: that of the share of the base where the target has any density. */
const logSupport = ({ supported, visits }: Record<string, Float64Array>, guess: number): number =>
  supported[0] > 0 ? Math.log(supported[0] / visits[0]) : guess;

function curveOf({ logC }: Tempering, total: Float64Array): Float64Array {
  const counters = temperingCounters.unpackValues(total);
  return integrate(counters, logC, logSupport(counters, logC[0]));
}

async function flattenedFurther(run: CompiledRun): Promise<Tempering> {
  const { design } = walkers(run);
  const counters = (await walkers(run).counted()) as AxisTotals;

  const start = logSupport(counters, design.logC[0]);
  const inverseDensity = integrate(counters, design.logC, start).map((logZ, knot) => design.logC[knot] - logZ);
  const isCovered = counters.visits.every((count) => count > 0);
  const record = roundRecord(inverseDensity, counters, isCovered);
  const store = pooled(design.store, counters);
  return { ...design, store, logC: integrate(store, design.logC, start), rounds: [...design.rounds, record] };
}

async function curveFinding(run: CompiledRun): Promise<Finding> {
  const { design } = walkers(run);
  const knots = [...design.powers];
  const powers = [...knots.filter((power) => power < 0.01), ...range(100).map((k) => (k + 1) / 100)];
  const places = powers.map((power) => indexWithin(knots, power));
  const logZs = jackknife(await walkers(run).units(), (total) => {
    const atKnots = [...curveOf(design, total)];
    return places.map((place) => valueAt(atKnots, place));
  });
  const base = run.engine.target.prior?.flat.length === 0 ? 'the prior' : 'a wide reference';
  return {
    title: 'Log z along the path',
    note: `From ${base} at power 0 to the target at power 1, where it is log Z.`,
    show: 'line',
    columns: ['power', 'log z', 'standard error'],
    rows: logZs.map(({ estimate, standardError }, k) => [powers[k], estimate, standardError]),
  };
}

const LOG_Z_ERROR = 0.05;

async function logZOf(run: CompiledRun): Promise<Estimate> {
  return jackknife(await walkers(run).units(), (total) => [curveOf(walkers(run).design, total)[BINS]])[0];
}

const curve: Recorder<CompiledEngine> = {
  async report(run) {
    const { design } = walkers(run);
    const spreadOf = (total: Float64Array) => {
      const logDensity = curveOf(design, total).map((value, knot) => value - design.logC[knot]);
      const widths = [PLATEAU_WIDTHS[0] * Math.exp(-logDensity[0]), PLATEAU_WIDTHS[1]] as const;
      return { visits: temperingCounters.unpackValues(total).visits, expected: binShares(logDensity, widths) };
    };
    return {
      ...(await pathResults(run, { path: await curveFinding(run) }, spreadOf)),
      logZ: await logZOf(run),
    };
  },
  isLongEnough: async (run) => (await hasEnoughTrips(run)) && !((await logZOf(run)).standardError > LOG_Z_ERROR),
};

export const temperingRecipe = (settings: EngineSettings): Recipe<CompiledEngine> => ({
  ...walkRecipe(temperingWalk, settings),
  warmUp: [
    searchForModes,
    ...hotExploration(COMPILED),
    ...rounds('tuning', COMPILED.retuning, { levels: MOST_TUNED_CHAINS }),
    begin,
    ...flatteningRounds({ next: flattenedFurther }),
  ],
  stats: ['logWeight'],
  recorders: [curve, searchEffort],
});
