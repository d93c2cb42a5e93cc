/** Implicit divide and conquer: path sampling along one parameter, which spreads the draws over its tails and its neck. */

import { marginalSds } from '../../adaptation/fitting/covariance.js';
import { searchEffort, searchForModes } from '../../adaptation/search/phases.js';
import { modeShares } from '../../adaptation/search/search.js';
import { distinctOf, MODES, START } from '../../adaptation/search/state.js';
import { range } from '../../compiler/graph/shape.js';
import { BINS, integrate, noSums, pooled } from '../../diagnostics/path-integral.js';
import type { Recipe, Recorder } from '../../driver/recipe.js';
import type { CompiledEngine, CompiledPhase, CompiledRun } from '../../engines/compiled/engine.js';
import { dealt } from '../../engines/compiled/engine.js';
import type { EngineSettings } from '../../engines/engine.js';
import { countsOfRows } from '../../engines/walkers/walk.js';
import { hamiltonian } from '../../explorers/hamiltonian.js';
import { tuneTrajectories } from '../../explorers/tuning.js';
import { HEADING } from '../../tempering/counting.js';
import { beginWalk, walkersOf, walkRecipe, walkRound } from '../leaping/walks.js';
import type { AxisTotals } from './axis.js';
import { binScales, conditionalWidth, flattening, type Grid, marksOf, regridded } from './marginal-grid.js';
import { MarginalCurve } from './marginal-results.js';
import type { MarginalDesign } from './marginal-walk.js';
import { marginalWalk } from './marginal-walk.js';
import type { AxisParameter } from './parameter.js';
import { FLATTENING, type Flattening, flatteningRounds, hasEnoughTrips, pathResults, roundRecord } from './rounds.js';

export type Marginal = MarginalDesign & Grid & Flattening;
const walkers = walkersOf<Marginal>;

/** In sds of the Gaussian at the heaviest mode: the half-width of the first grid, and the widest that a metric gets. */
const FIRST_REACH = 4;
const WIDEST_SCALE = 100;
/** A neck's slow directions would otherwise draw every trajectory out, and they do not move the axis. */
const LONGEST_DURATION = 6;
/** Early draws may not have been in equilibrium, so each round halves their weight. */
const MEMORY = 0.5;
const RELATIVE_ERROR = 0.04;
/** The estimated weight above which the heaviest mode is taken to be the only one. */
const LONE_MODE = 0.99;

const poolSize = (): number => 4096;

const widthsOf = (run: CompiledRun): Float64Array => marginalSds(run.state.of(MODES).modes[0].gaussian);

const begin = ({ axis, name }: AxisParameter): CompiledPhase => ({
  activity: FLATTENING,
  weight: 0,
  async take(run) {
    const { engine, state } = run;
    const [sds, centre] = [widthsOf(run), state.of(MODES).modes[0].gaussian.shift[axis]];
    const logP = new Float64Array(BINS + 1);
    const design: Marginal = {
      axis,
      low: centre - FIRST_REACH * sds[axis],
      width: (2 * FIRST_REACH * sds[axis]) / BINS,
      logP,
      logC: logP,
      store: noSums(),
      scales: range(BINS + 2).map(() => sds),
      ...hamiltonian({ moves: 1 }).initial,
      stride: sds[axis],
      marks: marksOf(logP),
      rounds: [],
    };
    // Down a neck, coordinates differ by far less than their size.
    await engine.openDevice(await engine.precisionFor(true));
    if (modeShares(distinctOf(state.of(MODES)))[0] < LONE_MODE) {
      const message =
        `The target has several modes, and flattening ${name} joins only those that differ in it, so the weights of ` +
        'the others may be wrong. Compare with --method pt, or leave --set parameter out.';
      run.warn({ code: 'several-modes', message });
    }
    const point = dealt(state.of(START).points);
    await beginWalk(run, marginalWalk, design, 1, (copy) => ({
      x: point(0, copy),
      direction: copy % 2 ? 1 : -1,
      heading: HEADING.none,
      gradient: 0,
    }));
  },
});

async function flattenedFurther(run: CompiledRun, { isCounted = true } = {}): Promise<Marginal> {
  const { design } = walkers(run);
  const counters = (await walkers(run).counted()) as AxisTotals;

  const store = pooled(design.store, counters, MEMORY);
  const logP = integrate(store, design.logP);
  const { grid, isComplete } = regridded({ ...design, logP, store });

  const change = logP.map((value, knot) => value - design.logP[knot]);
  const record = roundRecord(change, counters, isComplete);

  const points = walkers(run).observed();
  const widest = widthsOf(run).map((sd) => WIDEST_SCALE * sd);
  const [{ stepSize, duration }] = tuneTrajectories(
    [{ ...design, scales: widest }],
    countsOfRows(counters.moves).slice(1),
  );
  return {
    ...design,
    ...grid,
    logC: flattening(grid.logP),
    scales: binScales(grid, design.axis, points, widest),
    stepSize,
    duration: Math.min(duration, LONGEST_DURATION),
    stride: Math.min(conditionalWidth(grid, design.axis, points), (BINS * grid.width) / 8),
    marks: marksOf(grid.logP),
    rounds: isCounted ? [...design.rounds, record] : design.rounds,
  };
}

const curveOf = async (run: CompiledRun) => new MarginalCurve(walkers(run).design, await walkers(run).units());

const marginal = (parameter: AxisParameter): Recorder<CompiledEngine> => ({
  async report(run) {
    const curve = await curveOf(run);
    return pathResults(run, curve.findings(parameter), curve.spreadOf);
  },
  isLongEnough: async (run) => (await hasEnoughTrips(run)) && !((await curveOf(run)).relativeError() > RELATIVE_ERROR),
});

export function marginalRecipe(settings: EngineSettings, parameter: AxisParameter): Recipe<CompiledEngine> {
  const uncounted = { poolSize, next: (run: CompiledRun) => flattenedFurther(run, { isCounted: false }) };
  return {
    ...walkRecipe(marginalWalk, settings),
    warmUp: [
      searchForModes,
      begin(parameter),
      ...[8, 8, 16, 16, 32, 32, 64].map((scans) => walkRound(FLATTENING, scans, uncounted)),
      ...flatteningRounds<Marginal>({ poolSize, next: (run) => flattenedFurther(run) }),
    ],
    stats: ['logWeight'],
    recorders: [marginal(parameter), searchEffort],
  };
}
