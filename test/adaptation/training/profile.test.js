import { expect, test } from 'vitest';
import { addToPool, convertPool, emptyPool, poolColumn, poolSize } from '../../../src/adaptation/training/pool.ts';
import { profileOf, whitening } from '../../../src/adaptation/training/profile.ts';
import { hostRandom } from '../../../src/host-random.ts';
import { identityCoordinates } from '../../../src/references/coordinates.ts';

function poolOf(record, count = 4000) {
  const random = hostRandom(1, 'pool');
  const pool = emptyPool(2, count);
  for (let i = 0; i < count; i++) addToPool(pool, record(random.normals(2), i));
  return pool;
}

test('a Gaussian coordinate is fitted exactly, even from draws that have not mixed, and no network sees it', () => {
  const { mean, variance, modeVariance, active } = profileOf(
    poolOf(([a, b], i) => [7 + a / 10, (i % 2 ? 3 : -3) + b / 2, -(7 + a / 10 - 5) / 4, -2 * b]),
  );
  expect([mean[0], variance[0], modeVariance[0]]).toEqual([5, 4, 4].map((value) => expect.closeTo(value, 8)));
  expect(active).toEqual([1]);
  // A variance from 4,000 draws has a relative standard error of 2.2%.
  expect(Math.abs(modeVariance[1] / 0.25 - 1)).toBeLessThan(4 * 0.022);
  expect(Math.abs(variance[1] / 9.25 - 1)).toBeLessThan(4 * 0.022);
});

test('a flat coordinate, and one that never moved, get finite scales', () => {
  const { variance, modeVariance } = profileOf(poolOf(([a]) => [Math.tanh(a), 3, 0, 0]));
  expect([...variance, ...modeVariance].every((value) => value > 0 && value < 2)).toBe(true);
});

test('whitening removes a strong correlation, and leaves a weak one to a diagonal', () => {
  const correlated = (slope) => poolOf(([a, b]) => [10 * a, slope * a + b, (slope * b - a) / 10, -b]);
  expect(whitening(correlated(0.2)).factor).toHaveLength(2);
  const white = convertPool(correlated(3), identityCoordinates(2), whitening(correlated(3)));
  const [a, b] = [0, 1].map((i) => poolColumn(white, i));
  const meanProduct = (x, y) => x.reduce((total, value, i) => total + value * y[i], 0) / x.length;
  expect([meanProduct(a, a), meanProduct(a, b), meanProduct(b, b)]).toEqual([1, 0, 1].map((v) => expect.closeTo(v, 2)));
});

test('a full pool replaces its oldest draws', () => {
  const pool = emptyPool(1, 3);
  for (const x of [1, 2, 3, 4]) addToPool(pool, [x, -x]);
  expect([poolSize(pool), ...poolColumn(pool, 0)]).toEqual([3, 4, 2, 3]);
});
