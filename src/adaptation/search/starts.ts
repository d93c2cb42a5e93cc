/** Where the search starts its climbs. Points are laid end to end. */

import { range } from '../../compiler/graph/shape.js';
import { hostFunction, RandomStream } from '../../compiler/index.js';
import { rowAt } from '../../engines/evaluator.js';
import { endToEnd } from '../../numbers.js';
import { toTarget } from '../../references/coordinates.js';
import type { Gaussian } from '../../references/gaussians.js';
import { marginalSds } from '../fitting/covariance.js';
import type { Mode } from './approximate.js';
import { relabellings } from './relabellings.js';
import type { Search, Step } from './step.js';

export type { Search };

/** Each coordinate's interquartile range under the prior; 0 where it is flat. */
export function priorSpread({ target: { prior }, random }: Search): Float64Array | undefined {
  if (!prior) return undefined;
  const draw = hostFunction((key) => [prior.sample(RandomStream.of(key))], [[4]]);
  const draws = range(16).map(() => draw(range(4).map(() => Math.ceil(random.uniform() * 0xffff)))[0]);
  return draws[0].map((_, axis) => {
    const sorted = Float64Array.from(draws, (each) => each[axis]).sort();
    return sorted[12] - sorted[3];
  });
}

/** The diagonal Gaussian whose standard deviations reach from the middle to the edge of the modes and the points. */
export function envelope(modes: readonly Mode[], points: readonly Float64Array[] = []): Gaussian {
  const edges = modes.flatMap(({ gaussian }) => {
    const sds = marginalSds(gaussian);
    return [-3, 3].map((reach) => gaussian.shift.map((centre, i) => centre + reach * sds[i]));
  });
  const all = [...edges, ...points];
  const [low, high] = [Math.min, Math.max].map((extreme) =>
    edges[0].map((first, i) => all.reduce((found, point) => extreme(found, point[i]), first)),
  );
  const shift = low.map((value, i) => (value + high[i]) / 2);
  return { shift, factor: shift.map((middle, i) => Math.max(high[i] - middle, 1e-15 * Math.abs(middle), 1e-30)) };
}

/** A Gaussian about the origin whose draws are as far out as the modes. */
export function aboutOrigin(modes: readonly Mode[]): Gaussian {
  const { shift, factor } = envelope(modes);
  const radius = Math.hypot(...shift, ...factor.map((reach) => reach / 3)) / Math.sqrt(shift.length);
  return { shift: shift.map(() => 0), factor: shift.map(() => radius) };
}

/** The share of scattered starts that are draws of the prior, where there is one. A vague prior needs the others. */
export const PRIOR_SHARE = 7 / 8;

/**
 * Independent starts: draws of the prior, and in other coordinates Gaussian draws at many scales, about the origin and
 * over the region of the modes. Those about the origin reach `decades` powers of ten either way from 1.
 */
export async function scatteredStarts(step: Step, modes: readonly Mode[], count: number, decades: number) {
  const { dim, target, random } = step;
  const rows = await step.evaluator.drawPrior(count, random);
  const [all, unit] = [range(dim), { shift: new Float64Array(dim), factor: new Float64Array(dim).fill(1) }];
  const sources: [Gaussian, number, number][] = [
    [unit, 0.3, 30],
    [unit, 10 ** -decades, 10 ** decades],
  ];
  if (modes.length > 0) {
    const region = envelope(modes);
    sources.push([aboutOrigin(modes), 0.3, 3], [region, 1, 100], [region, 0.3, 1.5], [region, 0.3, 1.5]);
  }
  for (let k = 0; k < count; k++) {
    const axes = random.uniform() < PRIOR_SHARE ? (target.prior?.flat ?? all) : all;
    const [{ shift, factor }, least, most] = step.pick(sources);
    const scale = step.logUniform(least, most);
    for (const i of axes) rows[k * dim + i] = shift[i] + scale * factor[i] * random.normal();
  }
  step.work += 60 * rows.length;
  return rows;
}

/**
 * Starts made from the modes that are known: relabelled, with their signs changed, with one coordinate or a random block
 * from another mode or from a scattered start, or drawn at 1/30 to 30 times their width.
 */
export async function guidedStarts(step: Step, modes: readonly Mode[], count: number) {
  const { dim, random } = step;
  const scattered = await scatteredStarts(step, modes, count, 1);
  const permutations = relabellings(step.target, modes);
  const centre = (): Float64Array => step.pick(modes).gaussian.shift;
  const relabelled = (x: Float64Array, sources = step.pick(permutations)) => x.map((_, i) => x[sources?.[i] ?? i]);
  const crossed = (x: Float64Array, other: Float64Array, share = step.logUniform(0.5 / dim, 0.7)) =>
    x.map((value, i) => (random.uniform() < share ? other[i] : value));
  const negated = (x: Float64Array) => x.map((value) => -value);
  const redrawn = (k: number, i = random.integer(dim)) => centre().with(i, scattered[k * dim + i]);
  const drawn = (scale = step.logUniform(1 / 30, 30)) =>
    toTarget(
      step.pick(modes).gaussian,
      step.normals().map((value) => scale * value),
    );
  const makers = [
    () => relabelled(centre()),
    () => negated(centre()),
    () => ((x) => crossed(x, negated(x)))(centre()),
    () => crossed(centre(), centre(), 0.5),
    () => crossed(centre(), relabelled(centre()), 0.5),
    (k: number) => crossed(centre(), rowAt(scattered, dim, k)),
    // A frequency or a position can be right in only a thousandth of its range, so most starts redraw one coordinate.
    ...range(9).map(() => redrawn),
    () => drawn(),
  ];
  // Many come out the same, and a sum with unequal weights tells those apart that do not.
  const starts = range(count).map((k) => makers[k % makers.length](k));
  step.work += count * (1500 + 60 * dim);
  return endToEnd([
    ...new Map(starts.map((x) => [x.reduce((sum, value, i) => sum + value / (i + Math.PI), 0), x])).values(),
  ]);
}
