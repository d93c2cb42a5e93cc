/** How well the modes that the search found, and the draws, account for each other. */

import { range } from '../../compiler/graph/shape.js';
import type { Pool } from '../../engines/compiled/observations.js';
import type { Coordinates } from '../../references/coordinates.js';
import { type Gaussian, type GaussianMixture, squaredDistance } from '../../references/gaussians.js';
import type { Mode } from '../search/approximate.js';
import { modeShares } from '../search/search.js';
import { inCoordinates } from './covariance.js';
import { logDensitiesUnder } from './mixture.js';

export const NO_COMPONENTS: GaussianMixture = { weights: [], components: [] };

const LEAST_COVERAGE = 0.7;
const MOST_UNVISITED_MODES = 8;

/** Whether a point is among the likely draws of a Gaussian. */
const isTypicalOf = (gaussian: Gaussian, z: Float64Array, work: Float64Array<ArrayBuffer>): boolean =>
  squaredDistance(gaussian, z, work) < z.length + 3 * Math.sqrt(2 * z.length);

/**
 * The modes as a mixture in the coordinates of `points`, if they account for most of them. If not, there are more modes
 * than the search could list, and narrow components for some would do harm: midway along the path they outweigh a broad
 * one by far, which cuts off the modes that need it.
 */
export function listedModes(modes: readonly Mode[], coordinates: Coordinates, points: readonly Float64Array[]) {
  const components = modes.map((mode) => inCoordinates(mode.gaussian, coordinates));
  const work = new Float64Array(points[0].length);
  const sample = points.slice(-256);
  const covered = sample.filter((z) => components.some((mode) => isTypicalOf(mode, z, work)));
  return covered.length > LEAST_COVERAGE * sample.length ? { weights: modeShares(modes), components } : NO_COMPONENTS;
}

/** The heaviest modes that no draw lies in. A short run can miss them by chance, so each keeps a component. */
export function unvisited({ weights, components }: GaussianMixture, points: readonly Float64Array[]): GaussianMixture {
  const work = new Float64Array(points[0].length);
  const missed = range(weights.length)
    .filter((k) => weights[k] > 1e-6 && !points.some((z) => isTypicalOf(components[k], z, work)))
    .slice(0, MOST_UNVISITED_MODES);
  return { weights: missed.map((k) => Math.max(weights[k] / 2, 0.005)), components: missed.map((k) => components[k]) };
}

/** The draws at which the target is densest beside the mixture of the modes. */
export function leastExplained({ points, logDensities }: Pool, modes: readonly Mode[], count: number): Float64Array[] {
  const mixture = { weights: modeShares(modes), components: modes.map(({ gaussian }) => gaussian) };
  const excess = logDensitiesUnder(mixture, points).map((logDensity, i) => logDensities[i] - logDensity);
  const order = range(points.length).sort((a, b) => excess[b] - excess[a]);
  return order.slice(0, count).map((i) => points[i]);
}
