import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import {
  constant,
  defineKernel,
  grad,
  hostFunction,
  repeat,
  scan,
  tf,
  trace,
  traceOnce,
} from '../../src/compiler/index.js';
import { InputError } from '../../src/errors.js';

const at = (fn, point) => [...hostFunction((x) => [fn(x)], [[point.length]])(point)[0]];

test('numbers, arrays and constants keep float64', () => {
  const outside = constant([Math.E]);
  expect(at((x) => x.mul(Math.PI), [1])).toEqual([Math.PI]);
  expect(at((x) => x.add([0.1, 1e300]), [0, 0])).toEqual([0.1, 1e300]);
  expect(at((x) => x.mul(outside), [1])).toEqual([Math.E]);
  expect(outside.mul(1).arraySync()).toEqual([Math.fround(Math.E)]);
  expect(at((x) => x.mul(outside), [1])).toEqual([Math.E]);
});

test('tracing leaves TensorFlow.js as it was, even if it throws', () => {
  const weights = tf.tensor([1, 2]);
  const state = () => [tf.getBackend(), tf.memory().numTensors, tf.backend().numDataIds(), Float32Array];
  const before = state();
  expect(at((x) => x.mul(weights).add(tf.bincount(tf.tensor([1, 1], [2], 'int32'), [], 2)), [1, 1])).toEqual([1, 4]);
  expect(() => at((x) => x.mul(weights).dataSync(), [1, 1])).toThrow();
  expect(state()).toEqual(before);
  expect(weights.square().arraySync()).toEqual([1, 4]);
});

test('a constant that is made in one trace and kept serves the next', () => {
  let kept;
  const shifted = (x) => {
    kept ??= tf.tidy(() => tf.scalar(0.1).mul(2));
    return x.add(kept);
  };
  expect([at(shifted, [0]), at(shifted, [0])]).toEqual([[0.2], [0.2]]);
});

test('traceOnce runs its function once', () => {
  let calls = 0;
  const cube = traceOnce(
    (x) => {
      calls++;
      return repeat(2, x, (power) => power.mul(x));
    },
    [[1]],
  );
  expect(at((x) => cube(cube(x)), [2])).toEqual([512]);
  expect(
    at(
      grad((x) => cube(cube(x)).sum()),
      [2],
    ),
  ).toEqual([9 * 256]);
  expect(calls).toBe(1);
});

test('floorDiv and mod are exact on whole numbers', () => {
  const values = [0, 6, 7, -1, -6, 2 ** 24 - 1];
  expect(at((x) => x.floorDiv(3), values)).toEqual(values.map((value) => Math.floor(value / 3)));
  expect(at((x) => x.mod(3), values)).toEqual([0, 0, 1, 2, 0, 0]);
});

describe('an error names the line of the user', () => {
  const lines = readFileSync(new URL(import.meta.url), 'utf8').split('\n');
  test.each([
    ['reading a value', (x) => x.dataSync()[0], /tf\.where/],
    ['JavaScript arithmetic', (x) => x * 2, /tensor methods/],
    ['a JavaScript comparison', (x) => (x.sum() > 0 ? x : x.neg()), /tf\.where/],
    ['a tensor as a condition', (x) => (x.sum().greater(0) ? x : x.neg()), /tf\.where/],
    ['an unsupported op', (x) => tf.unique(x).values, /tf\.unique cannot be traced/],
    ['random numbers', (x) => x.add(tf.randomNormal([2])), /tf\.randomNormal .* frozen/],
    ['an array of tensors', (x) => tf.tensor([x.sum(), x.max()]), /tf\.stack/],
    ['a missing number', (x) => x.add([1, null]), /Entry 1 .* is null/],
    ['a tensor for a setting', (x) => x.leakyRelu(x.sum()), /alpha must be given as plain numbers/],
    ['dropout', (x) => tf.dropout(x, 0.5), /tf\.dropout .* frozen/],
    ['shapes that differ', (x) => x.add([1, 2, 3]), /tf\.add .*\[2\] and \[3\]/],
    ['an index counted from 1', (x) => x.gather([1, 2]), /Index 2 is not between 0 and 1/],
    ['a carry that changes shape', (x) => scan((h) => h.add(x), 0, x), /turned float32 \[\] into float32 \[2\]/],
    ['a carry that changes keys', (x) => scan(({ a }) => ({ b: a }), { a: x }, x).a, /\{ a \}, but returned \{ b \}/],
    ['sequences of two lengths', (x) => scan((h) => h, x, [x, tf.ones([3])]), /\[2\], \[3\]/],
    ['the gradient of a vector', (x) => grad((y) => y)(x), /scalar/],
  ])('for %s', (label, fn, message) => {
    const line = lines.findIndex((text) => text.includes(`['${label}'`)) + 1;
    const run = () => trace((x) => [fn(x)], [[2]]);
    expect(run).toThrow(InputError);
    expect(run).toThrow(message);
    expect(run).toThrow(`tracing.test.js:${line}: `);
  });
});

test('a kernel refuses a buffer with two meanings, and a tensor that escaped from a loop', () => {
  const mixed = (item) => item.write('a', item.row, item.readPacked('a', 0, [2]));
  expect(() => defineKernel({ name: 'mixed' }, mixed)).toThrow(/both for packed records and for planar/);
  const escaping = (item) => {
    let inner;
    repeat(2, item.row, (carry) => {
      inner = carry.add(1);
      return inner;
    });
    item.write('a', item.row, inner);
  };
  expect(() => defineKernel({ name: 'escaping' }, escaping)).toThrow(/outside the loop/);
});
