/** Checks derivatives against central differences in float64. */
import { expect } from 'vitest';
import { grad, hessian, hostFunction, tf } from '../../src/compiler/index.js';

const STEP = 1e-6;

/** A scalar that is nonlinear in every entry of every output, and weighs each differently. */
const scalarOf = (outputs) =>
  tf.addN(outputs.map((y, k) => y.toFloat().flatten().add(tf.range(0, y.size).add(k)).sin().sum()));

/** `fn` maps a vector to a list of tensors. */
export function expectDerivativesMatch(fn, point) {
  const f = (z) => scalarOf(fn(z));
  const shapes = [[point.length]];
  const lower = hostFunction((z) => [f(z), grad(f)(z)], shapes);
  const higher = hostFunction((z) => [grad(f)(z), hessian(f)(z)], shapes)(point);
  point.forEach((value, i) => {
    const [above, below] = [STEP, -STEP].map((step) => lower(point.with(i, value + step)));
    for (const order of [0, 1]) {
      above[order].forEach((upper, j) => {
        const expected = (upper - below[order][j]) / (2 * STEP);
        const error = Math.abs(higher[order][i * above[order].length + j] - expected);
        expect(error, `derivative ${order + 1} at ${i}, ${j}`).toBeLessThan(1e-6 * (1 + Math.abs(expected)));
      });
    }
  });
}
