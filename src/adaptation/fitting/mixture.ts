/** Fits a Gaussian mixture to points by EM, with each component drawn towards the one that it started as. */
import { type GaussianMixture, logHeight, squaredDistance } from '../../references/gaussians.js';
import { addOuterProduct, covarianceOf, gaussianWithCovariance } from './covariance.js';

export interface MixtureStart extends GaussianMixture {
  readonly dense: boolean;
  /** How many points each starting component counts for, and what share of the weights is left as it starts. */
  readonly confidence: number;
  readonly weightConfidence: number;
}

/** Calls `visit` with each point's log(weight · density) under each component, and their log sum. */
function eachPoint(
  { weights, components }: GaussianMixture,
  points: readonly Float64Array[],
  visit: (point: Float64Array, terms: Float64Array, logDensity: number) => void,
): void {
  const heights = components.map((component, k) => Math.log(weights[k]) + logHeight(component));
  const terms = new Float64Array(components.length);
  const work = new Float64Array(points[0].length);
  for (const point of points) {
    let [top, total] = [-Infinity, 0];
    for (let k = 0; k < terms.length; k++) {
      terms[k] = heights[k] - squaredDistance(components[k], point, work) / 2;
      top = Math.max(top, terms[k]);
    }
    for (let k = 0; k < terms.length; k++) if (terms[k] > top - 20) total += Math.exp(terms[k] - top);
    visit(point, terms, top + Math.log(total));
  }
}

export function logDensitiesUnder(mixture: GaussianMixture, points: readonly Float64Array[]): number[] {
  const logDensities: number[] = [];
  eachPoint(mixture, points, (_point, _terms, logDensity) => logDensities.push(logDensity));
  return logDensities;
}

export function fitMixture(points: readonly Float64Array[], start: MixtureStart, iterations: number): GaussianMixture {
  const { dense, confidence, weightConfidence } = start;
  const dim = points[0].length;
  const priors = start.components.map((component) => covarianceOf(component, dense));
  let mixture: GaussianMixture = {
    weights: start.weights,
    components: start.components.map(({ shift }, k) => gaussianWithCovariance(shift, priors[k])),
  };
  const offset = new Float64Array(dim);
  for (let iteration = 0; iteration < iterations; iteration++) {
    // Sums are taken about each starting mean, where the prior's own points lie.
    const sums = priors.map((prior) => ({
      count: 0,
      first: new Float64Array(dim),
      second: prior.map((value) => value * confidence),
    }));
    eachPoint(mixture, points, (point, terms, logDensity) => {
      for (let k = 0; k < terms.length; k++) {
        if (!(terms[k] > logDensity - 10)) continue;
        const share = Math.exp(terms[k] - logDensity);
        sums[k].count += share;
        for (let i = 0; i < dim; i++) {
          offset[i] = point[i] - start.components[k].shift[i];
          sums[k].first[i] += share * offset[i];
        }
        addOuterProduct(sums[k].second, share, offset);
      }
    });
    const total = sums.reduce((sum, { count }) => sum + count + 0.5, 0);
    mixture = {
      weights: sums.map(
        ({ count }, k) => weightConfidence * start.weights[k] + ((1 - weightConfidence) * (count + 0.5)) / total,
      ),
      components: sums.map(({ count, first, second }, k) => {
        const move = first.map((value) => value / (count + confidence));
        const covariance = second.map((value) => value / (count + confidence));
        addOuterProduct(covariance, -1, move);
        const mean = move.map((value, i) => value + start.components[k].shift[i]);
        return gaussianWithCovariance(mean, covariance);
      }),
    };
  }
  return mixture;
}
