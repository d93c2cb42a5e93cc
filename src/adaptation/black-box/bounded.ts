/** Mixtures of Gaussians between the bounds of a black box's parameters, fitted to a population at any level. */

import { range } from '../../compiler/graph/shape.js';
import { hostRandom } from '../../host-random.js';
import { mean, sum } from '../../numbers.js';
import { type BoundedMixture, toBounded } from '../../references/bounded.js';
import { logHeight, type Mixture, mixtureDensity } from '../../references/components.js';
import { isDense, toTarget } from '../../references/coordinates.js';
import type { Random, VectorTarget } from '../../targets/black-box/target.js';
import { layOut } from '../../targets/parameters.js';
import { joined } from '../fitting/coverage.js';
import type { Draw } from '../fitting/mixture.js';
import { grown, scaled } from './growing.js';
import type { Weighing } from './population.js';
import { withSurprises } from './sampler.js';

const FAR = 50;

/** The coordinates whose two ends both lead to a bound. */
export function boundedAxes({ dim, declared }: VectorTarget): number[] {
  const layout = declared && layOut(declared.parameters);
  const valuesAt = (axis: number, value: number) =>
    layout?.valuesAt(new Float64Array(dim).with(axis, value)) ?? [value];
  const hasLimit = (axis: number, end: number): boolean => {
    const [near, far] = [end, 2 * end].map((value) => valuesAt(axis, value));
    return near.every((value, i) => Math.abs(value - far[i]) < 1e-9 * (1 + Math.abs(value)));
  };
  return range(dim).filter((axis) => hasLimit(axis, -FAR) && hasLimit(axis, FAR));
}

/** About the same mixture, on the bounded scale. */
export function betweenBounds(axes: readonly number[], { weights, components }: Mixture): Mixture {
  const mapped = components.map((component) => {
    const { point } = toBounded(axes, component.shift);
    const rowLength = isDense(component) ? point.length : 1;
    const slopes = point.map((value, i) => (axes.includes(i) ? value * (1 - value) || Number.EPSILON : 1));
    return { shift: point, factor: component.factor.map((value, at) => value * slopes[Math.floor(at / rowLength)]) };
  });
  return { weights, components: mapped };
}

const SPILLED = { draws: 200, fewest: 3, boost: 3, mostShare: 0.4 };

/**
 * The mixture, with components where its own would come back in if the bounds were joined, unless it covers those places
 * already. An angle that is given a uniform prior has its mass cut into such pieces, which climbs seldom all find.
 */
export function acrossBounds(bounded: BoundedMixture): BoundedMixture {
  const { axes, weights, components } = bounded;
  if (axes.length === 0) return bounded;
  const [random, density] = [hostRandom(0, 'across bounds'), mixtureDensity(bounded)];
  const normals = range(SPILLED.draws).map(() =>
    random.normals(components[0].shift.length).map((value) => 1.2 * value),
  );
  const pieces = components.flatMap((component, k) => {
    const bySide = new Map<string, Float64Array[]>();
    for (const point of normals.map((normal) => toTarget(component, normal))) {
      const turns = axes.map((i) => Math.floor(point[i]));
      for (const [j, i] of axes.entries()) point[i] -= turns[j];
      if (turns.some(Boolean)) bySide.set(`${turns}`, [...(bySide.get(`${turns}`) ?? []), point]);
    }
    return [...bySide.values()].flatMap((points) => {
      const piece = { shift: points[0].map((_, i) => mean(points.map((x) => x[i]))), factor: component.factor };
      const weight = (weights[k] * points.length) / SPILLED.draws;
      const isNew = density(piece.shift) < Math.log(weight) + logHeight(piece);
      return points.length >= SPILLED.fewest && isNew
        ? [{ weights: [SPILLED.boost * weight], components: [piece] }]
        : [];
    });
  });
  const share = Math.min(sum(pieces.map((piece) => piece.weights[0])), SPILLED.mostShare);
  return { axes, ...joined(bounded, scaled(joined(...pieces), share)) };
}

const boundedDraws = (axes: readonly number[], draws: readonly Draw[]): Draw[] =>
  draws.map((draw) => {
    const { point, logJacobian } = toBounded(axes, draw.z);
    return { ...draw, z: point, logDensity: draw.logDensity - logJacobian };
  });

/** Fits at most `most` draws of the level at s. */
export function refittedAt(
  bounded: BoundedMixture,
  weighing: Weighing,
  s: number,
  most: number,
  random: Random,
): BoundedMixture {
  const { axes } = bounded;
  const fit = grown(bounded, boundedDraws(axes, weighing.draws(s, most)), random);
  return { axes, ...withSurprises(fit, weighing, s, axes) };
}
