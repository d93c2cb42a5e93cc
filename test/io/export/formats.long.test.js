import ort from 'onnxruntime-web';
import { describe, expect, test } from 'vitest';
import { hostFunction, tf } from '../../../src/compiler/index.js';
import { graphModelFiles } from '../../../src/io/export/graph-model.js';
import { onnxFiles } from '../../../src/io/export/onnx.js';
import { arrayProgram } from '../../../src/io/export/program.js';
import { expectClose, FUNCTIONS, flattened, STATIC_FUNCTIONS, turned } from '../../compiler/backends/tfjs/kernels.js';
import { SHAPES, X, Y } from '../../compiler/ops.js';

/** Each loads a program, and gives a function from inputs by name, as [values, shape], to the output's values. */
const RUNTIMES = {
  async onnx(program) {
    const session = await ort.InferenceSession.create(onnxFiles(program)['f.onnx'], { intraOpNumThreads: 1 });
    return async (inputs) => {
      const feeds = Object.entries(inputs).map(([name, [values, shape]]) => [
        name,
        new ort.Tensor('float32', values, shape),
      ]);
      return (await session.run(Object.fromEntries(feeds))).out.data;
    };
  },
  async tfjs(program) {
    const files = await graphModelFiles(program);
    const model = tf.loadGraphModelSync([JSON.parse(files['f/model.json']), files['f/weights.bin'].buffer]);
    return async (inputs) => {
      const feeds = Object.entries(inputs).map(([name, [values, shape]]) => [name, tf.tensor(values, shape)]);
      return model.predict(Object.fromEntries(feeds)).out.dataSync();
    };
  },
};

const programOf = (fn, shared = false) =>
  arrayProgram({
    name: 'f',
    inputs: { x: { shape: SHAPES[0] }, y: { shape: SHAPES[1], shared } },
    compute: ({ x, y }) => ({ out: fn(x, y) }),
  });

describe.each(Object.entries(RUNTIMES))('%s', (_, load) => {
  test.each(Object.keys(STATIC_FUNCTIONS))(
    '%s and its gradient match the interpreter at any batch size',
    async (name) => {
      const fn = flattened(STATIC_FUNCTIONS[name]);
      const onHost = hostFunction((x, y) => [fn(x, y)], SHAPES);
      for (const shared of [false, true]) {
        const run = await load(programOf(fn, shared));
        for (const size of shared ? [2] : [1, 5]) {
          const points = Array.from({ length: size }, (_, i) => [turned(X, i), shared ? Y : turned(Y, i)]);
          const y = shared ? [Y, [3]] : [points.flatMap(([, each]) => each), [size, 3]];
          const found = await run({ x: [points.flatMap(([x]) => x), [size, 2, 3]], y });
          expectClose(
            found,
            points.flatMap((point) => [...onHost(...point)[0]]),
          );
        }
      }
    },
  );

  test('tails keep their relative accuracy, and infinities stay', async () => {
    const fn = (x, y) => tf.concat([x.log1p().flatten(), x.expm1().flatten(), y.sigmoid(), y.softplus()]).abs().log();
    const point = [
      [1e-9, -1e-6, 3e-4, 20, -1, Infinity],
      [-60, -15, 200],
    ];
    const found = await (await load(programOf(fn, true)))({ x: [point[0], [1, 2, 3]], y: [point[1], [3]] });
    const bounded = (values) => values.map((value) => Math.min(value, 1e3));
    expectClose(bounded(found), bounded(hostFunction((x, y) => [fn(x, y)], SHAPES)(...point)[0]), 1e-5);
  });
});

test('what no format can hold is refused', () => {
  expect(() => programOf(FUNCTIONS.varying)).toThrow(/length depends on the point/);
  expect(() => programOf(flattened(FUNCTIONS.random, false))).toThrow(/random numbers/);
});
