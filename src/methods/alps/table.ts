/** The table of modes that ALPS cools about: exact peaks, with their Hessians. */

import { heldAlike } from '../../adaptation/fitting/covariance.js';
import type { Mode } from '../../adaptation/search/approximate.js';
import { climbAll, mostEvaluations } from '../../adaptation/search/climb.js';
import {
  distinctPeaks,
  type Hessians,
  type Laplace,
  laplaceAt,
  openHessians,
  type Peak,
} from '../../adaptation/search/laplace.js';
import { searching } from '../../adaptation/search/phases.js';
import { modeShares } from '../../adaptation/search/search.js';
import type { Search } from '../../adaptation/search/starts.js';
import { distinctOf, MODES } from '../../adaptation/search/state.js';
import { range } from '../../compiler/graph/shape.js';
import { normalQuantile } from '../../diagnostics/columns/normal-quantile.js';
import type { FoundModes } from '../../diagnostics/solutions/found.js';
import { withProgress } from '../../driver/recipe.js';
import type { CompiledRun } from '../../engines/compiled/engine.js';
import type { Evaluator } from '../../engines/evaluator.js';
import { InputError } from '../../errors.js';
import type { CoolingDesign } from '../../paths/cooling.js';
import { toTarget } from '../../references/coordinates.js';
import { logHeight, squaredDistance } from '../../references/gaussians.js';

/** Wilson and Hilferty's approximation. */
const chiSquaredQuantile = (p: number, degrees: number): number =>
  degrees * (1 - 2 / (9 * degrees) + normalQuantile(p) * Math.sqrt(2 / (9 * degrees))) ** 3;

/** A mode with less of the mass than this may be left out for having no Hessian. */
const NEGLIGIBLE_SHARE = 1e-4;

const CLIMBS_IN_A_MODE = 32;
const MOST_LESSER_PEAKS = 64;

/** A mode may span several close peaks. Cooling would starve those left out, or let a higher one take over. */
async function* withLesserPeaks(search: Search, hessians: Hessians, modes: readonly Mode[], known: Laplace[]) {
  let [listed, tries] = [known, MOST_LESSER_PEAKS];
  const { dim } = search.target;
  async function* objective(points: readonly Float64Array[]) {
    yield;
    return await search.evaluator.evaluate(points);
  }
  for (const mode of modes) {
    const starts = range(CLIMBS_IN_A_MODE).map(() => toTarget(mode.gaussian, search.random.normals(dim)));
    const summits = (yield* climbAll(objective, starts, mostEvaluations(dim))).filter(({ logDensity }) =>
      Number.isFinite(logDensity),
    );
    for (const { x } of summits.sort((a, b) => b.logDensity - a.logDensity)) {
      if (listed.some(({ gaussian }) => squaredDistance(gaussian, x) < 1)) continue;
      if (tries-- === 0) return listed;
      listed = distinctPeaks([...listed, await laplaceAt(search, hessians, x)]);
      yield;
    }
  }
  return listed;
}

export async function* modeTable(run: CompiledRun, truncate?: number): AsyncGenerator<number, CoolingDesign> {
  const { target } = run.engine;
  const modes = distinctOf(run.state.of(MODES));
  const { peaks, listed } = yield* searching(run, 'peaks', async function* (search) {
    const hessians = await openHessians((search.evaluator as Evaluator).device, target);
    try {
      const peaks: Peak[] = [];
      for (const { peak } of modes) {
        peaks.push(await laplaceAt(search, hessians, peak.shift));
        yield 0;
      }
      return { peaks, listed: yield* withProgress(withLesserPeaks(search, hessians, modes, distinctPeaks(peaks))) };
    } finally {
      hessians.dispose();
    }
  });
  const rough = modeShares(modes).findIndex((share, k) => share > NEGLIGIBLE_SHARE && peaks[k] === 'rough');
  if (rough >= 0 || listed.length === 0) {
    throw new InputError(
      `alps needs a smooth peak in each mode, but near ${target.describe(modes[Math.max(rough, 0)].gaussian.shift)} ` +
        'there is none, as at a kink, an edge or a funnel. Use --method mode-jumping, which needs no Hessian, or --method pt.',
    );
  }
  return {
    weights: modeShares(listed),
    components: heldAlike(listed.map(({ gaussian }) => gaussian)),
    logPeaks: listed.map(({ logDensity }) => logDensity),
    ...(truncate && { reach: chiSquaredQuantile(truncate, target.dim) }),
  };
}

export function modesOfTable({ components, logPeaks }: CoolingDesign): FoundModes {
  const modes = components.map((gaussian, k) => ({
    gaussian,
    logDensity: logPeaks[k],
    logMass: logPeaks[k] - logHeight(gaussian),
  }));
  return { modes, distinct: [...modes.keys()], isTabled: true };
}
