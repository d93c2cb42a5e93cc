/** The warm-up of a black box on vectors: the compiled one in outline, with far fewer evaluations. */

import { denseOnlyIfCorrelated, MOST_DENSE_DIM } from '../../adaptation/fitting/covariance.js';
import { designIn, wideDesign } from '../../adaptation/fitting/design.js';
import { gaussianOf, unweighted } from '../../adaptation/fitting/mixture.js';
import type { Mode } from '../../adaptation/search/approximate.js';
import { type BoxSearch, findBoxModes, searchOf } from '../../adaptation/search/black-box.js';
import { firstNameAlong, improperCoordinate, improperWarning } from '../../adaptation/search/improper.js';
import { modeShares, polish } from '../../adaptation/search/search.js';
import { priorSpread, surprisingStarts } from '../../adaptation/search/starts.js';
import { range } from '../../compiler/graph/shape.js';
import { evaluateAll } from '../../engines/black-box/differences.js';
import { type Design, logTarget } from '../../engines/black-box/kernels/kernel.js';
import { clamp } from '../../explorers/tuning.js';
import type { LinearDesign } from '../../paths/linear.js';
import { geometricSpacing } from '../../paths/path.js';
import { toTarget } from '../../references/coordinates.js';
import type { Vector, VectorTarget } from '../../targets/black-box/target.js';
import { chainsForBarrier, evenSchedule, spreadIndex } from '../../tempering/schedule.js';
import { hasStoppedImproving, isLate, MOST_TUNED_CHAINS, slowness, tuneLadder, withProgress } from '../pt/steps.js';
import type { ScriptedRun } from './run.js';
import { checkRepeatable, round, type ScriptedStep } from './steps.js';

const CLIMBS = 16;
const FIRST_POINTS = 16;
const FIRST_CHAINS = 6;
const MOST_WIDE_CHAINS = 24;
const MOST_FITS = 4;

const targetOf = (run: ScriptedRun) => run.target as VectorTarget;
const designOf = (run: ScriptedRun, linear: LinearDesign): Design => ({
  ...run.bareDesign,
  linear,
  varianceRatio: linear.varianceRatio,
});

async function warnIfImproper(run: ScriptedRun, search: BoxSearch, modes: readonly Mode[]): Promise<void> {
  const axis = await improperCoordinate(search, modes);
  if (axis !== null) run.warn(improperWarning(firstNameAlong(axis, [...modes[0].peak.shift], search.target)));
}

/** Finds the modes, and starts a ladder in them on the path from the wide reference. */
export const startInModes: ScriptedStep = {
  activity: 'searching for modes',
  weight: 1,
  async *take(run) {
    yield 0;
    const search = searchOf(run, targetOf(run), 'search');
    const modes = yield* withProgress(findBoxModes(search, CLIMBS));
    const design = designOf(run, wideDesign(modes, priorSpread(search)));
    const shares = modeShares(modes);
    const drawn = range(FIRST_POINTS).map((i) => {
      const { gaussian } = modes[spreadIndex(shares, i)];
      return [...toTarget(gaussian, search.random.normals(run.target.dim))];
    });
    const all = await evaluateAll(run.workers, [...drawn, [...modes[0].peak.shift]], design);
    const points = all.filter((point) => logTarget(point) > -Infinity);
    await checkRepeatable(run, points[0]);
    await warnIfImproper(run, search, modes);
    run.state.modes = modes;
    await run.start(
      design,
      evenSchedule(run.options.chains ?? FIRST_CHAINS, geometricSpacing(design.varianceRatio)),
      points,
    );
  },
};

/** Climbs from the states of every level, which the hot ones have carried far and wide, and from fresh probes. */
const searchFromLadder: ScriptedStep = {
  activity: 'searching for modes again',
  weight: 1,
  skip: isLate,
  async *take(run) {
    const { states } = run.ladder.ensemble;
    const all = states.flatMap(({ chains }) =>
      chains.slice(1).map(({ point }) => Float64Array.from(point.state as Vector)),
    );
    const starts = all.filter((_, i) => i % Math.ceil(all.length / CLIMBS) === 0);
    const search = searchOf(run, targetOf(run), 'polish');
    const known = run.state.modes as Mode[];
    const probes = await surprisingStarts(search, known, CLIMBS);
    run.state.modes = yield* withProgress(polish(search, known, [...starts, ...probes]));
  },
};

/** Draws in a pool for each independent one, roughly. */
const AUTOCORRELATION = 2;

/** With one mode, the draws' own covariance gives the axes to move along. With more, it would span the gaps. */
function coordinatesFor(points: readonly Float64Array[], modes: readonly Mode[], current: LinearDesign['coordinates']) {
  if (modes.length > 1) return denseOnlyIfCorrelated(modes[0].gaussian);
  const dim = current.shift.length;
  const dense = dim > 1 && dim <= MOST_DENSE_DIM;
  return denseOnlyIfCorrelated(
    gaussianOf(unweighted(points), current, 4 * dim, dense),
    points.length / AUTOCORRELATION,
  );
}

async function fitPath(run: ScriptedRun): Promise<void> {
  const { state, options } = run;
  const { pool, design } = run.ladder.ensemble.state;
  const previous = design.linear as LinearDesign;
  const points = pool.map((point) => Float64Array.from(point.state as Vector));
  const { barrier } = await run.ladder.statistics();
  await tuneLadder(run, 'stay');
  state.barriers.push(barrier);
  if (run.settings.reference === 'wide') return;
  const modes = state.modes as Mode[];
  await run.redesign(
    designOf(
      run,
      designIn(
        coordinatesFor(points, modes, previous.coordinates),
        targetOf(run),
        { points, logDensities: pool.map(logTarget) },
        { modes },
        previous,
      ),
    ),
  );
  if (previous.reference.fitted.weights.length > 0) return;
  const chains = options.chains ?? Math.min(chainsForBarrier(barrier), 4);
  await run.ladder.place(evenSchedule(chains, run.ladder.spacing), { fromTarget: true });
}

/** A fit needs draws in proportion to the dimension, and to the number of modes. */
const poolEffort = (run: ScriptedRun): number =>
  clamp((run.target.dim * Math.sqrt(run.state.modes?.length ?? 1)) / 3, 1, 8) *
  (run.settings.explorer === 'walk' ? 4 : 1);

export function vectorWarmUp(): ScriptedStep[] {
  const [widening, fitting] = ['tempering from a wide reference', 'fitting the reference'];
  const fitted = { levels: MOST_TUNED_CHAINS, effort: slowness };
  const refit = [
    round(fitting, 4, fitted),
    round(fitting, 8, fitted),
    round(fitting, 48, { levels: 'stay', effort: poolEffort, end: fitPath }),
  ];
  return [
    startInModes,
    ...[4, 4, 4, 8].map((scans) => round(widening, scans, { levels: MOST_WIDE_CHAINS })),
    // This ladder is long and dear, and the next fit will make up for a small pool.
    round(widening, 24, { levels: 'stay', effort: (run) => Math.sqrt(poolEffort(run)), end: async () => {} }),
    searchFromLadder,
    { activity: fitting, weight: 0, take: fitPath },
    ...range(MOST_FITS - 1).flatMap(() => refit.map((step) => ({ ...step, skip: hasStoppedImproving }))),
    ...[4, 8, 16].map((scans) => round('tuning', scans, fitted)),
  ];
}
