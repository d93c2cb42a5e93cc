import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { findCompiler } from '../../../../src/compiler/backends/native/compiler.ts';
import { fusedProducts } from '../../../../src/compiler/backends/native/fusion.ts';
import { openNative } from '../../../../src/compiler/backends/native/index.ts';
import { selectDevice } from '../../../../src/compiler/backends/select.ts';
import { defineKernel, tf } from '../../../../src/compiler/index.ts';
import { RunError } from '../../../../src/errors.ts';
import { eachBackend } from '../../../support/backends.js';
import { scratch } from '../../../support/command.js';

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

    test('a compiler that builds only trivial code is passed over', async () => {
      vi.stubEnv('CC', `${process.env.CC ?? 'cc'} -Dvector_size=unknown_attribute`);
      await expect(open()).rejects.toThrow(/No C compiler works/);
    });

    test.runIf(process.arch === 'x64')('gcc for Windows is told to move AVX values unaligned', async () => {
      const flagsWith = async (flags) => {
        vi.stubEnv('CC', `gcc ${flags}`);
        return (await findCompiler(async () => {})).command;
      };
      const unaligned = '-Wa,-muse-unaligned-vector-move';
      expect(await flagsWith('-march=haswell -D__MINGW32__')).toContain(unaligned);
      expect(await flagsWith('-march=x86-64 -D__MINGW32__')).not.toContain(unaligned);
      expect(await flagsWith('-march=haswell')).not.toContain(unaligned);
    });

    test.skipIf(process.platform === 'win32')(
      'a job whose kernel will not build moves to wasm, with its state',
      async () => {
        const [folder, notices] = [scratch(), []];
        const script = `[ -e ${folder}/broken ] && { echo "internal error" >&2; exit 1; }; exec ${process.env.CC ?? 'cc'} "$@"`;
        writeFileSync(join(folder, 'cc'), script);
        vi.stubEnv('CC', `sh ${join(folder, 'cc')}`).stubEnv('GEPT_CACHE_DIR', folder);
        const device = await selectDevice({
          backend: 'auto',
          precision: 'f32',
          threads: 1,
          onNotice: (line) => notices.push(line),
        });
        const y = device.buffer(5);
        const step = async (change) => {
          const graph = defineKernel({ name: 'test' }, (item) =>
            item.write('y', item.row, change(item.read('y', item.row, []), item.row)),
          );
          return { kernel: (await device.compile(graph)).bind({ y }), groups: 1, rows: 5, scalars: [] };
        };
        const addRow = await step((value, row) => value.add(row));
        await device.run([addRow]);
        expect(device.backend).toBe('native');
        writeFileSync(join(folder, 'broken'), '');
        device.stopInterpreting();
        const later = await Promise.all([step((value) => value.mul(10)), step((value) => value.add(100))]);
        await device.run([...later, addRow]);
        expect([device.backend, ...(await y.read())]).toEqual(['wasm', 100, 111, 122, 133, 144]);
        expect(notices).toEqual([expect.stringMatching(/Using the wasm backend.*internal error/)]);
        await device.dispose();
      },
    );
  },
  ['native'],
);
