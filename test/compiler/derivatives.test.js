import { describe, expect, test } from 'vitest';
import { topologicalOrder } from '../../src/compiler/graph/index.js';
import {
  cholesky,
  constant,
  fields,
  grad,
  hostFunction,
  lgamma,
  repeat,
  scan,
  solveTriangular,
  stopGradient,
  tf,
  trace,
  valueAndGrad,
  vjp,
  watch,
} from '../../src/compiler/index.js';
import { expectDerivativesMatch } from './finite-differences.js';

const POINT = [0.31, -0.72, 0.55, -0.18, 0.93, -0.44];
const at = (fn, point) => hostFunction((x) => [fn(x)].flat(), [[point.length]])(point).map((values) => [...values]);
const opsOf = (fn, shape) => topologicalOrder(trace((x) => [fn(x)], [shape]).outputs).map(({ op }) => op);

const LOOPS = {
  'a recurrence that reads outside values': (z) => scan((h, x) => h.mul(z.gather(0)).add(x).tanh(), z.sum(), z),
  'a reversed scan': (z) => scan((h, x) => h.mul(x).add(1).sin(), z.slice(0, 2), z.reshape([3, 2]), { reverse: true }),
  'carries that feed each other late': (z) =>
    scan(({ b, c }, [x, y]) => ({ a: b.mul(y), b: c.sin(), c: c.add(x) }), { a: 0, b: 1, c: 0.5 }, [z, tf.range(1, 7)])
      .a,
  'a carry that is replaced by an outside value': (z) => repeat(2, [z.sin(), z], ([a]) => [z.square(), a.mul(a)])[1],
  'nested loops': (z) => repeat(3, z, (v, i) => scan((h, x) => h.mul(x).add(z).cos(), v.add(i), v)),
  'a gradient inside a loop': (z) => repeat(3, z, (v) => v.sub(grad((u) => u.mul(z).logSumExp())(v))),
  'indexing by the step': (z) => repeat(6, tf.scalar(1), (h, i) => h.mul(z.gather(i.toInt())).add(1)),
};

describe('finite differences agree with', () => {
  test.each(Object.entries(LOOPS))('%s', (_, fn) => expectDerivativesMatch((z) => [fn(z)], POINT));

  test('triangular algebra', () =>
    expectDerivativesMatch((z) => {
      const matrix = z.concat(z.slice(0, 3)).reshape([3, 3]).add(tf.eye(3).mul(3));
      const right = z.reshape([3, 2]);
      return [cholesky(matrix), solveTriangular(matrix, right), solveTriangular(matrix, z.slice(3), { lower: false })];
    }, POINT));

  test('lgamma', () => expectDerivativesMatch((z) => [lgamma(z), lgamma(z.add(2).mul(4))], POINT));
});

test('a scan gives what the unrolled loop gives, in both directions', () => {
  const step = (h, x) => h * 0.5 + x;
  const scanned = (reverse) => at((z) => scan((h, x) => h.mul(0.5).add(x), 0, z, { reverse }), POINT)[0][0];
  expect(scanned(false)).toBe(POINT.reduce(step, 0));
  expect(scanned(true)).toBe(POINT.reduceRight(step, 0));
});

test('a loop of traced length runs, but has no derivative', () => {
  const doubled = (z) => repeat(z.gather(0), z.gather(1), (h) => h.mul(2));
  expect(at(doubled, [3, 5])).toEqual([[40]]);
  expect(() => at(grad(doubled), [3, 5])).toThrow(/varying length/);
});

test('SiLU has its third derivative', () => {
  const silu = (x) => x.mul(x.sigmoid()).sum();
  const third = grad((x) => grad((y) => grad(silu)(y).sum())(x).sum());
  const s = 1 / (1 + Math.exp(-0.5));
  expect(at(third, [0.5])[0][0]).toBeCloseTo(s * (1 - s) * (3 * (1 - 2 * s) + 0.5 * (1 - 6 * s + 6 * s * s)), 14);
});

test('a function that closes over its own argument treats that use as fixed', () => {
  expect(at((x) => grad((y) => y.mul(x).sum())(x), [3])).toEqual([[3]]);
  expect(
    at(
      grad((x) => x.mul(stopGradient(x)).sum()),
      [3],
    ),
  ).toEqual([[3]]);
});

test('a gradient is arranged like its argument', () => {
  const result = valueAndGrad(({ a, b: [c] }) => a.mul(c).sum())({ a: constant([1, 2]), b: [constant(3)] });
  expect([result.value, result.grad.a, result.grad.b[0]].map((t) => t.arraySync())).toEqual([9, [3, 3], 3]);
});

test('the branch that is not taken does not poison a gradient', () => {
  expect(
    at(
      grad((x) => tf.where(x.greater(0), x.sqrt().log(), x).sum()),
      [-1, 0, 0.25],
    ),
  ).toEqual([[1, 1, 2]]);
  expect(
    at(
      grad((x) => tf.where(x.min().greater(0), x.sqrt().sum(), x.sum())),
      [-1, 4],
    ),
  ).toEqual([[1, 1]]);
  expect(
    at(
      grad((x) => x.log().maximum(-5).sum()),
      [0, 2],
    ),
  ).toEqual([[0, 0.5]]);
});

test('logSumExp of impossible terms is −∞, and adds nothing to a gradient', () => {
  const rows = (x) => x.add(constant([[-Infinity], [0]])).logSumExp(1);
  expect(at(rows, [0, 0])).toEqual([[-Infinity, Math.LN2]]);
  expect(
    at(
      grad((x) => rows(x).logSumExp()),
      [0, 0],
    ),
  ).toEqual([[0.5, 0.5]]);
});

test('the gradient of unpacked fields is one concatenation', () => {
  const layout = fields({ w: [2, 2], unused: [3], b: [2] });
  const loss = (flat) => {
    const { w, b } = layout.unpack(flat);
    return w.dot(b).add(b).square().sum();
  };
  expect(opsOf(grad(loss), [layout.size])).not.toContain('embed');
  expectDerivativesMatch((flat) => [loss(flat)], [...POINT, 0.1, 0.2, 0.3]);
});

test('vjp reaches an intermediate value, or says that it cannot', () => {
  const through = (mark) => (x) => {
    const middle = mark(x.mul(2));
    return vjp([middle.mul(3)], [x], [middle]);
  };
  expect(at(through(watch), [1, 2])).toEqual([[3, 6]]);
  expect(() =>
    at(
      through((x) => x),
      [1, 2],
    ),
  ).toThrow(/watch/);
});

test('lgamma has float64 accuracy', () => {
  const logFactorial = (n) => (n < 2 ? 0 : Math.log(n) + logFactorial(n - 1));
  const half = Math.log(Math.PI) / 2;
  const known = [
    ...[1, 2, 3, 7, 8, 9, 170].map((n) => [n, logFactorial(n - 1)]),
    [0.5, half],
    [-0.5, half + Math.LN2],
    [1e-20, 20 * Math.LN10],
  ];
  const [values] = at(
    lgamma,
    known.map(([x]) => x),
  );
  for (const [i, [, exact]] of known.entries()) expect(Math.abs(values[i] - exact)).toBeLessThan(1e-14 * (1 + exact));
  expect(at(lgamma, [0, -2, Infinity])).toEqual([[Infinity, Infinity, Infinity]]);
});

test('cholesky and solveTriangular solve a system', () => {
  const factor = cholesky([
    [4, 2],
    [2, 10],
  ]);
  expect(factor.arraySync()).toEqual([
    [2, 0],
    [1, 3],
  ]);
  const halfway = solveTriangular(factor, [8, 22]);
  expect(solveTriangular(factor.transpose(), halfway, { lower: false }).arraySync()).toEqual([1, 2]);
});
