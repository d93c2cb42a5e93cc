import { expect, test } from 'vitest';
import { coveringRareModes } from '../../../src/adaptation/fitting/marginals.ts';
import { unweighted } from '../../../src/adaptation/fitting/mixture.ts';

const GAP = 20;

/** Two points' worth of modes in the first coordinate, and one narrow lump in the second. */
function fitTo(share) {
  const points = Array.from({ length: 1000 }, (_, i) => Float64Array.of(i < 1000 * share ? GAP : 0, (i % 7) - 3));
  const sd = GAP * Math.sqrt(share * (1 - share));
  const matched = { shift: Float64Array.of(GAP * share, 0), factor: Float64Array.of(sd, 0, 1.2, 1.6) };
  return [matched, coveringRareModes(matched, unweighted(points))];
}

/** The odds of the rare mode under the target, over those under the Gaussian. */
const shortfall = (share, { shift: [mean], factor: [sd] }) =>
  (share / (1 - share)) * Math.exp(((GAP - mean) ** 2 - mean ** 2) / (2 * sd ** 2));

test.each([
  [0.05, 100],
  [0.15, 2],
])('a mode with %f of the draws, which moments underweight over %i times, is nearly covered', (share, times) => {
  const [matched, covering] = fitTo(share);
  expect(shortfall(share, matched)).toBeGreaterThan(times);
  // At the least ∫p²/q, the Gaussian has the moments of p²/q.
  const odds = (share / (1 - share)) * shortfall(share, covering);
  const weight = odds / (1 + odds);
  expect(covering.shift[0]).toBeCloseTo(GAP * weight, 2);
  expect(covering.factor[0]).toBeCloseTo(GAP * Math.sqrt(weight * (1 - weight)), 2);
  expect(shortfall(share, covering)).toBeLessThan(3);
  expect([covering.shift[1], ...covering.factor.slice(1)]).toEqual([0, 0, 1.2, 1.6]);
});

test('equal modes are left as their moments have them', () => {
  const [matched, covering] = fitTo(0.5);
  expect(covering).toEqual(matched);
});
