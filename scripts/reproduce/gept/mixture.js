// Draws of the 40-mode mixture, held against the truth.

import { hostRandom } from '../../../dist/host-random.js';
import { GMM40_MEANS } from '../../../dist/targets/builtins/gmm40-means.js';
import { totalVariation, wasserstein2 } from './distances.js';

export { GMM40_MEANS };

/** The modes that draws fall in, and how far their shares are from equal. `scale` is 1 for gmm40-wide, or else 1/40. */
export function coverage(draws, scale) {
  const counts = GMM40_MEANS.map(() => 0);
  const second = draws['x[2]'];
  for (const [i, first] of draws['x[1]'].entries()) {
    const distances = GMM40_MEANS.map(([a, b]) => (first / scale - a) ** 2 + (second[i] / scale - b) ** 2);
    counts[distances.indexOf(Math.min(...distances))]++;
  }
  const modes = counts.filter((count) => count > 0).length;
  return {
    modes,
    totalVariation: totalVariation(
      counts,
      counts.map(() => 1),
    ),
  };
}

/** `count` rows, from row `first` on, `stride` apart. */
export function pointsOf(draws, dim, count, first = 0, stride = 1) {
  const columns = Array.from({ length: dim }, (_, i) => draws[`x[${i + 1}]`]);
  return Array.from({ length: count }, (_, n) => columns.map((column) => column[first + n * stride]));
}

export function exactPoints(dim, count, seed) {
  const random = hostRandom(seed, 'exact points');
  return Array.from({ length: count }, () => {
    const mean = GMM40_MEANS[Math.floor(40 * random.uniform())];
    return [...random.normals(dim)].map((noise, i) => (noise + (mean[i] ?? 0)) / 40);
  });
}

export const distanceToExact = (points, seed) =>
  wasserstein2(points, exactPoints(points[0].length, points.length, seed));
