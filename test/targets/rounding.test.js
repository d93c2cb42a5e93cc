// Points where float64 cannot evaluate a density are told from those where it can.
import { expect, test } from 'vitest';
import { constant, grad, hostFunction, scan } from '../../src/compiler/index.ts';
import { defineTarget } from '../../src/targets/index.ts';
import { canFence, fenced, isLostToRounding } from '../../src/targets/rounding.ts';
import { betaBinomial } from '../support/beta-binomial.js';

test.each([
  [1, false],
  [20, false],
  [44, true],
  [200, true],
])('a beta-binomial at a = b = exp(%d)', (u, lost) => {
  expect(isLostToRounding(betaBinomial(), Float64Array.of(u, u))).toBe(lost);
});

test('a density that is merely very low is sound', () => {
  const target = defineTarget({ dim: 1, logDensity: (x) => x.square().sum().neg() });
  expect(isLostToRounding(target, Float64Array.of(1.234e20))).toBe(false);
});

test('cancellation is seen inside a scan', () => {
  const logDensity = (x) =>
    scan(
      (total, y) => total.add(x.sum().add(y).square().sub(x.sum().square()).sin()),
      constant(0),
      constant([1, 2, 3]),
    );
  const target = defineTarget({ dim: 1, logDensity });
  expect([1.5, 1.5e9].map((x) => isLostToRounding(target, Float64Array.of(x)))).toEqual([false, true]);
});

test('a fence takes the density away far out, and changes nothing else', () => {
  const target = betaBinomial();
  const [before, after] = [target, fenced(target)].map(({ logDensity }) =>
    hostFunction((x) => [logDensity(x), grad(logDensity)(x)], [[2]]),
  );
  for (const x of [
    [0, 2],
    [-30, 5],
    [20, 22],
  ])
    expect(after(x)).toEqual(before(x));
  expect(after([44, 40])[0][0]).toBe(-Infinity);
  expect(canFence(target, [0, 2], [[44, 40]])).toBe(true);
  expect(canFence(target, [0, 2], [[20, 22]])).toBe(false);
});
