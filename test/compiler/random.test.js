import { expect, test } from 'vitest';
import { threefry } from '../../src/compiler/graph/threefry.js';
import { hostFunction, RandomStream, seedKey } from '../../src/compiler/index.js';

const N = 20_000;
const draws = (fn, seed = 1) => hostFunction((key) => fn(RandomStream.of(key)), [[4]])(seedKey(seed));
const mean = (values, of) => values.reduce((sum, value, i) => sum + of(value, i), 0) / values.length;
const expectMean = (values, of, expected, variance) =>
  expect(Math.abs(mean(values, of) - expected)).toBeLessThan(4 * Math.sqrt(variance / values.length));

test('Threefry gives the known answers of Random123', () => {
  expect(threefry(0, 0, 0, 0)).toEqual([0x6b200159, 0x99ba4efe]);
  expect(threefry(0xffffffff, 0xffffffff, 0xffffffff, 0xffffffff)).toEqual([0x1cb996fc, 0xbb002be7]);
  expect(threefry(0x13198a2e, 0x03707344, 0x243f6a88, 0x85a308d3)).toEqual([0xc4923a9c, 0x483df7a0]);
});

test('uniforms and normals have their moments, and the two halves of a draw are independent', () => {
  const [u, z] = draws((random) => [random.uniform([N + 1]), random.normal([N])]);
  expectMean(u, (x) => x, 1 / 2, 1 / 12);
  expectMean(u, (x) => x * x, 1 / 3, 4 / 45);
  expectMean(z, (x) => x, 0, 1);
  expectMean(z, (x) => x ** 2, 1, 2);
  expectMean(z, (x) => x ** 4, 3, 96);
  expectMean(z.subarray(N / 2), (x, i) => x * z[i], 0, 1);
  expectMean(z.subarray(N / 2), (x, i) => (x * z[i]) ** 2, 1, 8);
});

test('sites, forks and seeds give uncorrelated numbers', () => {
  const forks = [
    (r) => r.fork(0),
    (r) => r.fork(1),
    (r) => r.fork(0, 0),
    (r) => r.fork(0, 1),
    (r) => r.fork(0).fork(0),
  ];
  const all = [
    ...draws((random) => [random, random, random.fork(0), random.fork(0)].map((stream) => stream.normal([2000]))),
    ...forks.flatMap((fork) => draws((random) => [fork(random).normal([2000])])),
    ...draws((random) => [random.normal([2000])], 2),
  ];
  for (const [k, a] of all.entries()) for (const b of all.slice(0, k)) expectMean(a, (x, i) => x * b[i], 0, 1);
});

test('a key depends on the seed and the purpose alone', () => {
  expect(seedKey(7, 'swap')).toEqual(seedKey('7', 'swap'));
  expect(new Set([seedKey(7), seedKey(77), seedKey(7, '7'), seedKey(8)].map(String)).size).toBe(4);
});
