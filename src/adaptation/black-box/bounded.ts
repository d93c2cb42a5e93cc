/** Mixtures of Gaussians between the bounds of a black box's parameters, fitted to a population at any level. */

import { range } from '../../compiler/graph/shape.js';
import { type BoundedMixture, toBounded } from '../../references/bounded.js';
import type { Mixture } from '../../references/components.js';
import { isDense } from '../../references/coordinates.js';
import type { Random, VectorTarget } from '../../targets/black-box/target.js';
import { layOut } from '../../targets/parameters.js';
import type { Draw } from '../fitting/mixture.js';
import { grown } from './growing.js';
import { withSurprises } from './sampler.js';
import type { WeightedPopulation } from './weighting.js';

/** On the unconstrained scale. A bounded value has stopped changing by here. */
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

const boundedDraws = (axes: readonly number[], draws: readonly Draw[]): Draw[] =>
  draws.map((draw) => {
    const { point, logJacobian } = toBounded(axes, draw.z);
    return { ...draw, z: point, logDensity: draw.logDensity - logJacobian };
  });

/** Fits at most `most` draws of the level at s. */
export function refittedAt(
  bounded: BoundedMixture,
  population: WeightedPopulation,
  s: number,
  most: number,
  random: Random,
): BoundedMixture {
  const { axes } = bounded;
  const fit = grown(bounded, boundedDraws(axes, population.draws(s, most)), random);
  return { axes, ...withSurprises(fit, population, s, axes) };
}
