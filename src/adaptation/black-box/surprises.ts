/**
 * Looks for modes whose basins are too small for climbs, between the bounds of a prior. The search's probes cannot: on the
 * unconstrained scale, a Gaussian predicts nothing far from its mode. Here each mode is a Gaussian in the parameters' own
 * values, and a point where the density has fallen much less than that predicts is in another basin.
 */
import { Matrix } from 'ml-matrix';
import { range } from '../../compiler/graph/shape.js';
import type { Part } from '../../driver/state.js';
import type { BlackBoxPhase, BlackBoxRun } from '../../engines/black-box/engine.js';
import { clamp, endToEnd, largest, median } from '../../numbers.js';
import { toTarget } from '../../references/coordinates.js';
import { squaredDistance } from '../../references/gaussians.js';
import { CountedRandom, keyOf } from '../../targets/black-box/random.js';
import type { VectorTarget } from '../../targets/black-box/target.js';
import { layOut, type ParameterLayout } from '../../targets/parameters.js';
import { gaussianWithRoot } from '../fitting/covariance.js';
import type { Mode } from '../search/approximate.js';
import { envelope } from '../search/starts.js';
import { MODES } from '../search/state.js';
import { climbFrom } from './exchanges.js';

const BATCH = 256;
/** In widths of a mode. */
const SMALL_STEP = 1e-3;
/** A fall that is so many times the usual error short of its prediction is a surprise. */
const OUTLIER = 6;
/** With a usual error above this, in the log of the fall, the modes are too far from Gaussian. */
const MOST_ERROR = 0.12;
const LEAST_ERROR = 0.006;
const CLIMBS = 2;
/** Probing ends after this many batches whose surprises led to no new mode. */
const FALSE_ALARMS = 4;

/** A function that gives how far the log likelihood at x is below the highest peak: as found, and as the modes predict. */
function falls(layout: ParameterLayout, logPrior: (x: Float64Array) => number, modes: readonly Mode[]) {
  const heights = modes.map(({ peak, logDensity }) => logDensity - logPrior(peak.shift));
  const gaussians = modes.map(({ gaussian }) => {
    const centre = Float64Array.from(layout.valuesAt(gaussian.shift));
    const columns = range(layout.dim).map((j) => {
      const step = centre.map((_, i) => (i === j ? SMALL_STEP : 0));
      return layout.valuesAt(toTarget(gaussian, step)).map((value, i) => (value - centre[i]) / SMALL_STEP);
    });
    return gaussianWithRoot(centre, new Matrix(columns).transpose());
  });
  // It is raised, so that no fall is near 0.
  const top = largest(heights) + layout.dim;
  return (x: Float64Array, logDensity: number) => {
    const values = layout.valuesAt(x);
    const predicted = largest(gaussians.map((gaussian, k) => heights[k] - squaredDistance(gaussian, values) / 2));
    return { found: top - logDensity + logPrior(x), predicted: top - predicted };
  };
}

/** The surprises in one more batch, which is drawn from the prior and about the modes; nothing if the modes predict badly. */
async function surprisesIn({ engine, options, state }: BlackBoxRun, layout: ParameterLayout, batch: number) {
  const prior = (engine.target as VectorTarget).plainPrior as NonNullable<VectorTarget['plainPrior']>;
  const { modes } = state.of(MODES);
  const [random, region] = [new CountedRandom(keyOf(options.seed, 'surprises'), 0, batch, 0), envelope(modes)];
  const points = range(BATCH).map((k) => {
    const drawn = Float64Array.from(prior.draw(random));
    // Modes are seldom near a bound in every parameter, so most draws are pulled towards those that are known.
    const pull = k % 4 === 0 ? 0 : 0.25 + 0.4 * random.uniform();
    return drawn.map((value, i) => (1 - pull) * value + pull * region.shift[i] * (k % 2));
  });
  const { logDensities } = await (await engine.openEvaluator()).evaluateRows(endToEnd(points), false);
  const fallsAt = falls(layout, (x) => prior.logDensity([...x]), modes);
  const judged = points.flatMap((x, k) => {
    const { found, predicted } = fallsAt(x, logDensities[k]);
    return found < Infinity ? [{ x, shortfall: Math.log(predicted / Math.max(found, 1e-9)) }] : [];
  });
  const middle = median(judged.map(({ shortfall }) => shortfall));
  const error = Math.max(median(judged.map(({ shortfall }) => Math.abs(shortfall - middle))), LEAST_ERROR);
  if (!(error < MOST_ERROR)) return undefined;
  const surprising = judged.filter(({ shortfall }) => shortfall > middle + OUTLIER * error);
  return surprising.sort((a, b) => b.shortfall - a.shortfall).map(({ x }) => x);
}

interface SurpriseState {
  batches: number;
  /** The batches, and the false alarms, since the last new mode. */
  idle: number;
  falseAlarms: number;
  modes: number;
  starts?: Float64Array[];
}

const SURPRISES: Part<SurpriseState> = {
  id: 'surprises',
  initial: () => ({ batches: 0, idle: 0, falseAlarms: 0, modes: 0 }),
};

export const followSurprises: BlackBoxPhase = {
  activity: 'probing for modes',
  weight: 1,
  async *take(run) {
    const { dim, prior, declared } = run.engine.target as VectorTarget;
    const layout = declared && prior?.flat.length === 0 ? layOut(declared.parameters) : undefined;
    if (layout?.valuesAt(new Float64Array(dim)).length !== dim) return;
    const own = run.state.of(SURPRISES);
    // A narrow mode's share of the prior falls by a like factor with each dimension.
    const patience = (clamp(200 * 2 ** dim, 1000, 12_000) * run.engine.settings.warmup) / BATCH;
    while (own.idle < patience && own.falseAlarms < FALSE_ALARMS && !run.isLate) {
      if (!own.starts) own.modes = run.state.of(MODES).modes.length;
      own.starts ??= (await surprisesIn(run, layout, own.batches))?.slice(0, CLIMBS);
      if (!own.starts) return;
      if (own.starts.length > 0) yield* climbFrom(run, own.starts);
      const isNew = run.state.of(MODES).modes.length > own.modes;
      own.falseAlarms = isNew ? 0 : own.falseAlarms + Number(own.starts.length > 0);
      own.idle = isNew ? 0 : own.idle + 1;
      own.batches++;
      delete own.starts;
      yield own.idle / patience;
    }
  },
};
