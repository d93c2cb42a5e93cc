import fc from 'fast-check';
import { expect, test } from 'vitest';
import { totalVariation, wasserstein2 } from '../../scripts/reproduce/gept/distances.js';
import { autoregressive } from '../support/synthetic-runs.js';

test('total variation takes counts or shares', () => {
  expect(totalVariation([30, 10, 0], [0.25, 0.25, 0.5])).toBe(0.5);
  expect(() => totalVariation([1], [1, 1])).toThrow('1 shares with 2');
});

test('W2 is the least cost over all matchings', () => {
  const cost = (p, q) => p.reduce((sum, x, axis) => sum + (x - q[axis]) ** 2, 0);
  const least = ([p, ...rest], b) =>
    p ? Math.min(...b.map((q, i) => cost(p, q) + least(rest, b.toSpliced(i, 1)))) : 0;
  const agrees = fc.property(
    fc.nat(),
    fc.integer({ min: 1, max: 6 }),
    fc.integer({ min: 1, max: 3 }),
    (seed, size, dim) => {
      const [a, b] = ['a', 'b'].map((side) => autoregressive(side + seed, size, dim, 0));
      expect(wasserstein2(a, b)).toBeCloseTo(Math.sqrt(least(a, b) / size), 10);
    },
  );
  fc.assert(agrees, { seed: 1 });
});

test('W2 from a sample to its translate is the length of the shift', () => {
  const a = autoregressive('points', 300, 2, 0);
  expect(wasserstein2(a, a.map(([x, y]) => [x + 3, y - 4]).reverse())).toBeCloseTo(5, 10);
});
