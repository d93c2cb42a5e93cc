/**
 * Angles that were given a uniform prior. Its bounds cut a ridge into pieces, which climbs seldom all find, and which lie
 * far apart on any scale that the fit works on.
 */
import { range } from '../../compiler/graph/shape.js';
import type { BatchEvaluator } from '../../engines/evaluator.js';
import { hostRandom } from '../../host-random.js';
import { endToEnd, mean, sum } from '../../numbers.js';
import type { BoundedMixture } from '../../references/bounded.js';
import { logHeight, mixtureDensity } from '../../references/components.js';
import { toTarget } from '../../references/coordinates.js';
import { joined, scaled } from '../fitting/coverage.js';

/** On the unconstrained scale, this far out is as good as at the bound. */
const AT_BOUND = 20;
/** Log densities that differ by less are taken to be the same. */
const SAME = 1e-4;

/** Those of the bounded `axes` along which the density, through x, is the same at both bounds. */
export async function anglesAmong(
  axes: readonly number[],
  x: Float64Array,
  evaluator: BatchEvaluator,
): Promise<number[]> {
  const rows = endToEnd(axes.flatMap((i) => [-AT_BOUND, AT_BOUND].map((value) => x.with(i, value))));
  const { logDensities: at } = await evaluator.evaluateRows(rows, false);
  return axes.filter((_, k) => Math.abs(at[2 * k] - at[2 * k + 1]) < SAME);
}

/**
 * Each component is tried with so many `draws`, at `width` times its own. Those that cross the same bounds give a new
 * component, with `boost` times their weight. The last two limit what the new components weigh in all, and their number.
 */
const SPILLED = { draws: 400, width: 1.3, boost: 3, mostShare: 0.5, mostPieces: 8 };

/** The mixture, with components where its draws would come back in across the bounds of `angles`, if it has none there. */
export function acrossBounds(bounded: BoundedMixture, angles: readonly number[]): BoundedMixture {
  if (angles.length === 0) return bounded;
  const { axes, weights, components } = bounded;
  const [random, density] = [hostRandom(0, 'across bounds'), mixtureDensity(bounded)];
  const normals = range(SPILLED.draws).map(() =>
    random.normals(components[0].shift.length).map((value) => SPILLED.width * value),
  );
  const pieces = components.flatMap((component, k) => {
    const bySide = new Map<string, Float64Array[]>();
    for (const point of normals.map((normal) => toTarget(component, normal))) {
      const turns = angles.map((i) => Math.floor(point[i]));
      for (const [j, i] of angles.entries()) point[i] -= turns[j];
      if (turns.some(Boolean)) bySide.set(`${turns}`, [...(bySide.get(`${turns}`) ?? []), point]);
    }
    return [...bySide.values()].flatMap((points) => {
      const piece = { shift: points[0].map((_, i) => mean(points.map((x) => x[i]))), factor: component.factor };
      const weight = (weights[k] * points.length) / SPILLED.draws;
      const isNew = points.length > 2 && density(piece.shift) < Math.log(weight) + logHeight(piece);
      return isNew ? [{ weights: [SPILLED.boost * weight], components: [piece] }] : [];
    });
  });
  const heaviest = pieces.sort((a, b) => b.weights[0] - a.weights[0]).slice(0, SPILLED.mostPieces);
  const share = Math.min(sum(heaviest.map((piece) => piece.weights[0])), SPILLED.mostShare);
  return { axes, ...joined(bounded, scaled(joined(...heaviest), share)) };
}
