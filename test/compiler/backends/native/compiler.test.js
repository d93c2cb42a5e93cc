import { afterEach, expect, test, vi } from 'vitest';
import { fusedProducts } from '../../../../src/compiler/backends/native/fusion.ts';
import { openNative } from '../../../../src/compiler/backends/native/index.ts';
import { defineKernel, tf } from '../../../../src/compiler/index.ts';
import { RunError } from '../../../../src/errors.ts';
import { eachBackend } from '../../../support/backends.js';

afterEach(() => vi.unstubAllEnvs());

test('a missing compiler is named, with the remedy', async () => {
  vi.stubEnv('CC', 'no-such-compiler');
  const error = await openNative({ precision: 'f32', threads: 1 }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(RunError);
  expect(error.message).toMatch(/no-such-compiler: not found.*--backend wasm/);
});

test('a product is fused only into its one sum, and never when it is subtracted from', () => {
  const instruction = (id, op, ...operands) => ({ kind: 'instruction', id, op, operands });
  const products = [10, 11, 12, 13].map((id) => instruction(id, 'mul', 0, 1));
  const sums = [
    ['add', 10, 2],
    ['sub', 2, 11],
    ['sub', 12, 2],
    ['add', 13, 2],
    ['max', 13, 2],
  ];
  const body = [...products, ...sums.map((sum, k) => instruction(20 + k, ...sum))];
  expect([...fusedProducts(body).keys()]).toEqual([10, 11]);
});

eachBackend(
  (_, open) => {
    async function run(body, rows = 5) {
      const device = await open();
      const y = device.buffer(rows);
      const kernel = await device.compile(
        defineKernel({ name: 'test' }, (item) => item.write('y', item.row, body(item.row))),
      );
      await device.run([{ kernel: kernel.bind({ y }), groups: 1, rows, scalars: [] }]);
      return { width: device.width, y: [...(await y.read())] };
    }

    test('subnormal numbers are flushed in a kernel, and not in JavaScript after it', async () => {
      const { y } = await run((row) => row.add(1).mul(1e-20).square(), 1);
      expect(y).toEqual([0]);
      expect(Number('1e-300') * Number('1e-15')).toBeGreaterThan(0);
    });

    test.runIf(process.arch === 'x64')('CC may carry flags, here for a CPU with only SSE2', async () => {
      vi.stubEnv('CC', `${process.env.CC ?? 'cc'} -march=x86-64`);
      const { width, y } = await run((row) => tf.maximum(row.sub(1).exp().floor().sqrt(), 0.5));
      expect(width).toBe(4);
      expect(y).toEqual([0.25, 1, 2, 7, 20].map((x) => Math.fround(Math.sqrt(x))));
    });
  },
  ['native'],
);
