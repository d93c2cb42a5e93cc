/** A mixture of Gaussians that follows weighted draws by EM, and grows while held-out draws gain by it. */

import { range } from '../../compiler/graph/shape.js';
import { chooser } from '../../numbers.js';
import type { Mixture } from '../../references/components.js';
import type { Gaussian } from '../../references/gaussians.js';
import type { Random } from '../../targets/black-box/target.js';
import { diagonalised } from '../fitting/covariance.js';
import { joined, scaled, subset } from '../fitting/coverage.js';
import {
  type Draw,
  gaussianOf,
  likeliestComponents,
  meanOver,
  mixtureDensity,
  sharedOut,
  totalWeight,
} from '../fitting/mixture.js';

const EM_STEPS = 4;
const MOST_COMPONENTS = 64;
/** A component with fewer effective draws than this, for each dimension, is dropped. */
const FEWEST_DRAWS = 0.7;
/** In mean log density. */
const LEAST_GAIN = 0.005;

export const widened = ({ shift, factor }: Gaussian, times: number): Gaussian => ({
  shift,
  factor: factor.map((value) => times * value),
});

/** Equal Gaussians about `points`, each `width` times as wide as the component that is densest there. */
export function gaussiansAbout(points: readonly Float64Array[], mixture: Mixture, width: number): Mixture {
  const components = likeliestComponents(mixture, points).map((k, i) =>
    widened({ shift: points[i].slice(), factor: mixture.components[k].factor }, width),
  );
  return { weights: points.map(() => 1 / points.length), components };
}

/** Each covariance is shrunk towards what it was at the start, and widened if its draws are few, lest it collapse. */
function afterEm(start: Mixture, draws: readonly Draw[]): Mixture {
  const dim = draws[0].z.length;
  let [mixture, priors] = [start, start.components];
  for (const _ of range(EM_STEPS)) {
    const parts = sharedOut(mixture, draws);
    const weights = parts.map(totalWeight);
    const components = parts.map((part, k) => {
      if (part.length === 0) return priors[k];
      const shift = priors[k].shift.map((_, i) => meanOver(part, ({ z }) => z[i]));
      const { factor } = gaussianOf(part, { shift, factor: priors[k].factor }, dim + 1, dim > 1);
      return widened({ shift, factor }, Math.sqrt(1 + dim / 2 / (weights[k] + dim)));
    });
    const kept = range(parts.length).filter(
      (k) => weights[k] > FEWEST_DRAWS * dim && components[k].factor.every(Number.isFinite),
    );
    if (kept.length === 0) break;
    [mixture, priors] = [joined(subset({ weights, components }, kept)), kept.map((k) => priors[k])];
  }
  return mixture;
}

/** One diagonal Gaussian with the moments of all the draws, as a start for `grown`. */
export function oneGaussianOver(draws: readonly Draw[], fallback: Gaussian): Mixture {
  const shift = fallback.shift.map((_, i) => meanOver(draws, ({ z }) => z[i]));
  const own = gaussianOf(draws, { ...diagonalised(fallback), shift }, 1e-6, false);
  return { weights: [1], components: [own] };
}

/** The better of two fits: with the components that there are, and with more where the draws are worst explained. */
export function grown(start: Mixture, draws: readonly Draw[], random: Random): Mixture {
  const [fitted, heldOut] = [false, true].map((held) => draws.filter(({ isHeldOut }) => isHeldOut === held));
  if (fitted.length === 0 || heldOut.length === 0) return joined(start);
  const [dim, plain] = [draws[0].z.length, afterEm(start, fitted)];
  const affordable = Math.min(totalWeight(fitted) / (((dim + 1) * (dim + 2)) / 4), MOST_COMPONENTS);
  const count = Math.floor(Math.min(2 + plain.weights.length / 2, affordable - plain.weights.length));
  if (count < 1) return plain;

  const density = mixtureDensity(plain);
  const excess = fitted.map(({ z, logDensity }) => logDensity - density(z));
  const most = Float64Array.from(excess).sort()[Math.floor(0.98 * excess.length)];
  const choose = chooser(fitted.map(({ weight }, i) => weight * Math.exp(Math.min(excess[i] - most, 0))));
  const seeds = range(count).map(() => fitted[choose(random.uniform())].z);
  const added = scaled(gaussiansAbout(seeds, plain, 0.8), count / plain.weights.length / 2);
  const larger = afterEm(joined(plain, added), fitted);
  const other = mixtureDensity(larger);
  return meanOver(heldOut, ({ z }) => other(z) - density(z)) > LEAST_GAIN ? larger : plain;
}
