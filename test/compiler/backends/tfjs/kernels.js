/** Runs functions of x [2, 3] and y [3] on a device, and compares each item with the float64 interpreter. */
import { expect } from 'vitest';
import {
  cholesky,
  defineKernel,
  grad,
  hostFunction,
  lgamma,
  RandomStream,
  repeat,
  scan,
  solveTriangular,
  tf,
} from '../../../../src/compiler/index.js';
import { ARRAY_OPS, ELEMENTWISE_OPS, SHAPES, X, Y } from '../../ops.js';

const [GROUPS, ROWS] = [2, 3];

const triangular = (x, y) => {
  const matrix = x.concat(y.expandDims()).add(tf.eye(3).mul(3));
  return [cholesky(matrix), solveTriangular(matrix, y), solveTriangular(matrix, x.transpose(), { lower: false })];
};

/** Those that need no random numbers or loops of varying length, so that they can also be exported. */
export const STATIC_FUNCTIONS = {
  elementwise: (x, y) => Object.values(ELEMENTWISE_OPS).map((op) => op(x, y)),
  ...ARRAY_OPS,
  lgamma: (x) => lgamma(x.mul(4)),
  triangular,
  scan: (x, y) => scan((h, column) => h.mul(column).add(y.sum()).sin(), tf.ones([2]), x.transpose(), { reverse: true }),
  nested: (x, y) => repeat(2, y, (v, i) => scan((h, row) => h.mul(row).add(i).cos(), v, x)),
  lookup: (x, y) => y.gather(x.mul(4).toInt()),
};

export const FUNCTIONS = {
  ...STATIC_FUNCTIONS,
  varying: (x, y) => repeat(x.argMax(1).sum().add(y.argMin()), y, (v, i) => v.add(i).sin()),
  random: (x, y) => {
    const random = RandomStream.of(tf.tensor([1, 2, 3, 65535])).fork(x.argMax(1).sum(), y.argMin());
    return [random.uniform(), repeat(2, y, (v, i) => v.add(random.fork(i).normal([3])))];
  },
};

/** The outputs of `fn` and, where it has them, its derivatives, as one vector. */
export function flattened(fn, withGradient = true) {
  const values = (x, y) => tf.concat([fn(x, y)].flat().map((output) => output.toFloat().flatten()));
  const gradients = (x, y) => grad(([a, b]) => values(a, b).sin().sum())([x, y]).map((g) => g.flatten());
  return (x, y) => tf.concat([values(x, y), ...(withGradient ? gradients(x, y) : [])]);
}

/** `values` turned by a number of places, so that items differ. */
export const turned = (values, places) => values.map((_, i) => values[(i + places) % values.length]);

export function expectClose(found, expected, tolerance = 1e-4) {
  expect(found.length).toBe(expected.length);
  const wrong = expected.findIndex((value, i) => !(Math.abs(found[i] - value) <= tolerance * (1 + Math.abs(value))));
  expect(wrong, `${found[wrong]} for ${expected[wrong]}`).toBe(-1);
}

/** Which record each item reads, for x and for y. */
export const SHARING = [
  [(group, row) => tf.add(tf.mul(group, ROWS), row), () => 0],
  [(group) => group, (_, row) => row],
  [(_, row) => row, (group) => group],
];

export async function expectDeviceMatches(device, fn, records) {
  const onHost = hostFunction((x, y) => [fn(x, y)], SHAPES);
  const size = onHost(X, Y)[0].length;
  const graph = defineKernel({ name: 'compare' }, (item) => {
    const [x, y] = ['x', 'y'].map((name, i) => item.readPacked(name, records[i](item.group, item.row), SHAPES[i]));
    item.write('out', item.group.mul(ROWS).add(item.row), fn(x, y));
    item.sum('sums', fn(x, y));
  });
  const items = GROUPS * ROWS;
  const lengths = { x: 6 * items, y: 3 * items, out: size * items, sums: size * GROUPS };
  const buffers = Object.fromEntries(Object.entries(lengths).map(([name, length]) => [name, device.buffer(length)]));
  for (let record = 0; record < items; record++) {
    buffers.x.write(turned(X, record), 6 * record);
    buffers.y.write(turned(Y, record), 3 * record);
  }
  const kernel = (await device.compile(graph)).bind(buffers);
  await device.run([{ kernel, groups: GROUPS, rows: ROWS, scalars: [] }]);

  const [out, sums] = [new Float64Array(lengths.out), new Float64Array(lengths.sums)];
  for (let item = 0; item < items; item++) {
    const group = Math.floor(item / ROWS);
    const [i, j] = records.map((record) => tf.tidy(() => tf.add(record(group, item % ROWS), 0).arraySync()));
    for (const [e, value] of onHost(turned(X, i), turned(Y, j))[0].entries()) {
      out[e * items + item] = value;
      sums[group * size + e] += value;
    }
  }
  expectClose(await buffers.out.read(), out);
  expectClose(await buffers.sums.read(), sums);
  for (const buffer of Object.values(buffers)) buffer.dispose();
}
