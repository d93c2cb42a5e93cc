// Printed JavaScript gives what the interpreter does, whether its tensors are unrolled or are worked on in loops.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { range } from '../../../src/compiler/graph/shape.ts';
import { constant, hostFunction, repeat, solveTriangular, tf } from '../../../src/compiler/index.ts';
import { plainFunction } from '../../../src/targets/black-box/plain-function.ts';

const triangle = (n) => constant(range(n).map((i) => range(n).map((j) => (j <= i ? 2 + Math.sin(i + 3 * j) : 0))));
const outer = (x) => x.expandDims(1).sub(x.square());

const functions = {
  'elementwise, padded and reversed': (x) =>
    tf
      .where(x.greater(0), x.log(), x.neg())
      .pad([[1, 2]])
      .reverse()
      .mul(2),
  'sums and maxima along each axis': (x) => tf.concat([outer(x).sum(0), outer(x).max(1), outer(x).logSumExp(0)]),
  'products of matrices': (x) =>
    tf.concat([tf.dot(triangle(x.size), x), tf.matMul(outer(x), triangle(x.size)).flatten()]),
  'rows at indices that are computed, and clamped': (x) => outer(x).gather(x.mul(x.size).toInt()),
  'a short loop': (x) => repeat(3, x, (y, step) => y.sin().add(x.mul(step))),
  'a long loop': (x) => repeat(40, x, (y, step) => y.sin().add(x.mul(step))),
  'an operation that is left to the interpreter': (x) => solveTriangular(triangle(x.size), x.exp()).add(x),
};

test.each(Object.entries(functions))('%s', (_, fn) => {
  for (const size of [1, 3, 20, 40]) {
    const [printed, interpreted] = [plainFunction(fn, size), hostFunction((x) => [fn(x)], [[size]])];
    const points = fc.array(fc.integer({ min: -200, max: 200 }), { minLength: size, maxLength: size });
    for (const point of fc.sample(points, { seed: size, numRuns: 3 })) {
      const x = point.map((value) => value / 97);
      const expected = interpreted(x)[0];
      const found = printed(x);
      expect(found).toHaveLength(expected.length);
      expect(Math.max(...found.map((value, i) => Math.abs(value - expected[i])))).toBeLessThan(1e-12);
    }
  }
});
