import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hostFunction, tf } from '../../src/compiler/index.js';

const shapes = fc.array(fc.integer({ min: 1, max: 4 }), { minLength: 1, maxLength: 4 });
const perAxis = (shape, make) => fc.tuple(...shape.map(make));
const below = (length) => fc.integer({ min: 0, max: length - 1 });

/** Each gives, for a shape, an op with random arguments. */
const OPS = {
  stridedSlice: (shape) =>
    fc
      .tuple(
        perAxis(shape, below),
        perAxis(shape, () => fc.constantFrom(1, 2, 3, -1, -2)),
        below(2 ** shape.length),
      )
      .map(
        ([begin, strides, beginMask]) =>
          (x) =>
            tf.stridedSlice(x, begin, begin, strides, beginMask, 2 ** shape.length - 1),
      ),
  gather: (shape) =>
    below(shape.length).chain((axis) =>
      fc.array(below(shape[axis]), { minLength: 1, maxLength: 5 }).map((indices) => (x) => x.gather(indices, axis)),
    ),
  tile: (shape) => perAxis(shape, () => fc.integer({ min: 1, max: 3 })).map((repeats) => (x) => x.tile(repeats)),
  transpose: (shape) =>
    fc.shuffledSubarray([...shape.keys()], { minLength: shape.length }).map((order) => (x) => x.transpose(order)),
  sum: (shape) => fc.subarray([...shape.keys()], { minLength: 1 }).map((axes) => (x) => x.sum(axes, true)),
  cumsum: (shape) => fc.tuple(below(shape.length), fc.boolean(), fc.boolean()).map((args) => (x) => x.cumsum(...args)),
};

test.each(Object.entries(OPS))('%s agrees with the cpu backend, on arrays and on broadcasts', (_, opFor) => {
  const cases = shapes.chain((shape) =>
    fc.tuple(
      fc.constant(shape),
      perAxis(shape, (n) => fc.constantFrom(1, n)),
      opFor(shape),
    ),
  );
  const property = fc.property(cases, ([shape, source, op]) => {
    const values = tf.range(1, tf.util.sizeFromShape(source) + 1).reshape(source);
    const expected = op(values.broadcastTo(shape));
    const traced = hostFunction(
      (x) => {
        const result = op(x.broadcastTo(shape));
        expect(result.shape).toEqual(expected.shape);
        return [result];
      },
      [source],
    );
    expect([...traced(values.dataSync())[0]]).toEqual([...expected.dataSync()]);
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});
