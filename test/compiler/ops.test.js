import { describe, expect, test } from 'vitest';
import { hostFunction, tf } from '../../src/compiler/index.js';
import { expectDerivativesMatch } from './finite-differences.js';
import { ARRAY_OPS, ELEMENTWISE_OPS, SHAPES, X, Y } from './ops.js';

const describeTensor = ({ dtype, shape }) => `${dtype} [${shape}]`;

describe.each(Object.entries({ ...ELEMENTWISE_OPS, ...ARRAY_OPS }))('%s', (_, op) => {
  const outputs = (x, y) => [op(x, y)].flat();

  test('gives the types, shapes and values of the cpu backend', () => {
    const expected = outputs(tf.tensor(X, SHAPES[0]), tf.tensor(Y, SHAPES[1]));
    let traced;
    const values = hostFunction((x, y) => {
      traced = outputs(x, y);
      return traced;
    }, SHAPES)(X, Y);
    expect(traced.map(describeTensor)).toEqual(expected.map(describeTensor));
    expected.forEach((tensor, k) => {
      for (const [i, value] of tensor.dataSync().entries()) {
        expect(Math.abs(values[k][i] - value), `output ${k}, entry ${i}`).toBeLessThan(3e-6 * (1 + Math.abs(value)));
      }
    });
  });

  test('has the first and second derivatives of finite differences', () => {
    expectDerivativesMatch((z) => outputs(z.slice(0, 6).reshape(SHAPES[0]), z.slice(6)), [...X, ...Y]);
  });
});
