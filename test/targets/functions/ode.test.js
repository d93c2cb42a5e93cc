import * as gept from 'gept';
import { expect, test } from 'vitest';
import { tf, valueAndGrad } from '../../../src/compiler/index.ts';
import { eachBackend } from '../../support/backends.js';
import { finiteDifferences, gradientAt, onDevice, valuesAt } from '../support.js';

const { odeint } = gept;

const TIMES = [0, 0.01, 0.02, 1, 1, 6];

/** A driven decay, y' = cos t − k y, from y(0) = a. */
const driven = (options) => (x) => {
  const [k, a] = x.unstack();
  return odeint((t, y) => t.cos().sub(y.mul(k)), a, TIMES, options);
};

const drivenExactly = (x) => {
  const [k, a] = x.unstack();
  const [t, size] = [gept.constant(TIMES), k.square().add(1)];
  return t
    .cos()
    .mul(k)
    .add(t.sin())
    .div(size)
    .add(
      t
        .mul(k)
        .neg()
        .exp()
        .mul(a.sub(k.div(size))),
    );
};

const largestGap = (a, b) => Math.max(...a.map((value, i) => Math.abs(value - b[i])));

const withGradient = (solve) => (x) => tf.concat([solve(x), valueAndGrad((at) => solve(at).sum())(x).grad]);

test.each([false, true])('the error of the solution and its gradient follows the tolerance (stiff: %s)', (stiff) => {
  const errorAt = (tolerance) =>
    largestGap(
      ...[driven({ rtol: tolerance, atol: tolerance, stiff }), drivenExactly].map((solve) =>
        valuesAt(withGradient(solve), [0.7, 2]),
      ),
    );
  expect(errorAt(1e-4)).toBeLessThan(1e-3);
  expect(errorAt(1e-4)).toBeGreaterThan(1e-8);
  expect(errorAt(1e-9)).toBeLessThan(1e-8);
});

test('it has gradients in the times, and takes a state of any shape', () => {
  const spring = (_, y) => [y.gather(1), y.gather(0).neg()];
  const end = (x) =>
    odeint(spring, [[1], [0]], x, { rtol: 1e-9, atol: 1e-9 })
      .flatten()
      .gather(2);
  expect(largestGap(gradientAt(end, [0.5, 2]), [Math.sin(1.5), -Math.sin(1.5)])).toBeLessThan(1e-7);
});

test('the gradient of many equations is true', () => {
  const chain = (x) =>
    odeint(
      (_, y) =>
        y
          .reverse()
          .tanh()
          .mul(x.gather(0))
          .sub(y.mul(x.gather(1))),
      [...Array(14).keys()],
      [0, 0.3],
      { rtol: 1e-9 },
    ).sum();
  expect(largestGap(gradientAt(chain, [1, 2]), finiteDifferences(chain, [1, 2]))).toBeLessThan(1e-4);
});

eachBackend(
  (_, open) => {
    test.each([
      ['f64', 1e-5],
      ['f32', 1e-4],
    ])('chains take their own steps in %s, and a stiff one fails alone', async (precision, tolerance) => {
      const points = [
        [0.1, 1],
        [1e6, 1],
        [30, -2],
        [Number.NaN, 1],
        [2, 0],
      ];
      const found = await onDevice(await open({ precision }), withGradient(driven()), points);
      for (const row of [0, 2, 4])
        expect(largestGap(found[row], valuesAt(withGradient(drivenExactly), points[row]))).toBeLessThan(10 * tolerance);
      expect([found[1][5], found[3][5]]).toEqual([Number.NaN, Number.NaN]);
    });

    test('the implicit method solves what is stiff', async () => {
      const [found] = await onDevice(
        await open({ precision: 'f64' }),
        withGradient(driven({ stiff: true, maxSteps: 200 })),
        [[1e6, 1]],
      );
      expect(largestGap(found, valuesAt(withGradient(drivenExactly), [1e6, 1]))).toBeLessThan(1e-6);
    });

    test('a solution that blows up, or needs too many steps, is NaN from there on', async () => {
      const solve = (x) =>
        tf.concat([
          odeint((_, y) => y.square(), x.gather(0), [0, 0.5, 2, 3]),
          odeint((t) => t.mul(x.gather(1)).cos(), 0, [0, 0.01, 9], { maxSteps: 20 }),
        ]);
      const [found] = await onDevice(await open({ precision: 'f64' }), solve, [[1, 50]]);
      expect(found.map(Number.isNaN)).toEqual([false, false, true, true, false, false, true]);
      expect(found[1]).toBeCloseTo(2, 4);
    });
  },
  ['native', 'wasm'],
);

const decay = (_, y) => y.neg();

test.each([
  [() => odeint(decay, 1, [0, 2, 1]), /must not decrease, but element \[3\]/],
  [() => odeint(decay, 1, 5), /must be a vector that starts at the time of y0/],
  [() => odeint((y) => y.neg(), [1, 2], [0, 1]), /takes \(t, y\) and must give the shape of y0, \[2\]/],
  [() => odeint(decay, 1, [0, 1], { tolerance: 1 }), /no option "tolerance"/],
  [() => odeint(decay, 1, [0, 1], { rtol: 0 }), /rtol of odeint must be a positive number/],
  [() => odeint([0, 1], 1, decay), /must be a function/],
])('refuses a mistake: %s', (mistake, message) => {
  expect(mistake).toThrow(gept.InputError);
  expect(mistake).toThrow(message);
});
