import { defineTarget } from 'gept';
import { describe, expect, test } from 'vitest';
import { hostRandom } from '../../src/host-random.ts';
import { createBuiltin, findBuiltin } from '../../src/targets/builtins/index.ts';
import { withFixed } from '../../src/targets/fix.ts';
import { valuesAt } from './support.js';

const trap = (x) => x.square().sum().neg();
const particles = { count: 3, space: 3 };
const element = (x, i) => x.slice(i, 1).sum();

describe('a declared symmetry', () => {
  test.each([
    ['one particle is heavier', { particles }, (x) => trap(x).add(trap(x.slice(6, 3))), /relabelled/],
    ['gravity pulls along the last axis', { particles }, (x) => trap(x).add(x.gather([2, 5, 8]).sum()), /rotated/],
    ['a site is pinned', { lattice: { shape: [3, 3] } }, (x) => trap(x).add(element(x, 4)), /along axis 1/],
    ['a column is', { lattice: { shape: [3, 3] } }, (x) => trap(x).add(x.gather([0, 3, 6]).sum()), /along axis 2/],
  ])('is refused if %s, with the point and both values', (_, declaration, logDensity, cause) => {
    const define = () => defineTarget({ dim: 9, logDensity, ...declaration });
    expect(define).toThrow(cause);
    expect(define).toThrow(/at x\[1\] = .* its log is -?[\d.]+ before and -?[\d.]+ after/);
  });

  test.each([
    [{ particles: { count: 4, space: 2 } }, /describes 8 coordinates, but dim is 9/],
    [{ particles: { count: 1, space: 9 } }, /count must be a whole number, at least 2/],
    [{ particles: { count: 3, dim: 3 } }, /no option "dim"/],
    [{ particles: 3 }, /expected its options/],
    [{ lattice: { shape: 9 } }, /must list its sides/],
    [{ lattice: { shape: [9, 1] } }, /at least 2/],
    [{ particles, lattice: { shape: [9] } }, /not of both/],
  ])('%j is refused', (declaration, message) => {
    expect(() => defineTarget({ dim: 9, logDensity: trap, ...declaration })).toThrow(message);
  });

  test('is dropped by --fix, which keeps the derived quantities', () => {
    const target = defineTarget({ dim: 9, logDensity: trap, particles, derived: (x) => ({ total: x.sum() }) });
    const fixed = withFixed(target, { 'x[1]': 5 });
    expect([target.symmetry, fixed.symmetry]).toEqual([{ particles }, undefined]);
    expect(valuesAt(fixed.report, Array(8).fill(1)).at(-1)).toBe(13);
  });
});

describe('the energies of the built-ins', () => {
  const total = (values) => values.reduce((a, b) => a + b);
  const rows = (x, space) => Array.from({ length: x.length / space }, (_, i) => x.slice(i * space, (i + 1) * space));
  const distance = (a, b) => Math.hypot(...a.map((value, i) => value - b[i]));
  const lennardJones = (r) => 2 * (r ** -12 - 2 * r ** -6);

  test.each([
    ['dw4', 2, (r) => 0.9 * (r - 4) ** 4 - 4 * (r - 4) ** 2, 0],
    ['lj13', 3, lennardJones, 0.5],
    ['lj55', 3, lennardJones, 0.5],
  ])('%s', async (name, space, pair, stiffness) => {
    const target = await createBuiltin(findBuiltin(name));
    const x = [...hostRandom(1, name).normals(target.dim)].map((value) => 3 * value);
    const points = rows(x, space);
    const centre = points[0].map((_, axis) => total(points.map((point) => point[axis])) / points.length);
    const pairs = points.flatMap((a, i) => points.slice(0, i).map((b) => pair(distance(a, b))));
    const energy = total(pairs) + stiffness * total(points.map((point) => distance(point, centre) ** 2));
    const spring = (points.length * Math.hypot(...centre) ** 2) / 2;
    expect(target.names.at(-1)).toBe('energy');
    expect(valuesAt(target.report, x).at(-1) / energy).toBeCloseTo(1, 11);
    expect(valuesAt(target.logDensity, x)[0] / (energy + spring)).toBeCloseTo(-1, 11);
  });

  test('phi4', async () => {
    const target = await createBuiltin(findBuiltin('phi4'), 25);
    const x = [...hostRandom(1, 'phi4').normals(25)];
    const field = rows(x, 5);
    const terms = field.flatMap((row, i) =>
      row.map(
        (v, j) => ((field[(i + 1) % 5][j] - v) ** 2 + (row[(j + 1) % 5] - v) ** 2) / 2 - 2 * v ** 2 + 0.9 * v ** 4,
      ),
    );
    expect(valuesAt(target.logDensity, x)[0]).toBeCloseTo(-total(terms), 10);
    expect(valuesAt(target.report, x).slice(25)).toEqual(
      [total(terms), total(x) / 25].map((v) => expect.closeTo(v, 10)),
    );
    await expect(createBuiltin(findBuiltin('phi4'), 200)).rejects.toThrow(/a square number/);
  });
});
