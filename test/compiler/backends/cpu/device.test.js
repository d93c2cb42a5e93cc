import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { piecesOf } from '../../../../src/compiler/backends/cpu/pieces.ts';
import { apply } from '../../../../src/compiler/graph/elementwise.ts';
import { scalarOps } from '../../../../src/compiler/graph/scalar-ops.ts';
import { defineKernel, nodeOf, tensorOf, tf } from '../../../../src/compiler/index.ts';
import { CPU_BACKENDS, eachBackend } from '../../../support/backends.js';

const waves = (length) => Array.from({ length }, (_, i) => Math.sin(i * i));

function filled(device, values) {
  const buffer = device.buffer(values.length);
  buffer.write(values);
  return buffer;
}

const SIZE = 24;

/** Each item mixes its state with that of the same row in the next group, so the order of dispatches matters. */
const mixing = (withSums) =>
  defineKernel({ name: 'mix', scalars: ['rows', 'groups'] }, (item) => {
    const { rows, groups } = item.scalars;
    const record = (group) => group.mul(rows).add(item.row);
    const next = tf.where(item.group.add(1).less(groups), item.group.add(1), 0);
    const x = item.read('from', record(item.group), [SIZE]).add(item.read('from', record(next), [SIZE]));
    const y = item.readPacked('weights', item.group, [SIZE, SIZE]).dot(x).sin();
    item.write('to', record(item.group), y, y.sum().greater(-2));
    if (withSums) item.sum('sums', tf.outerProduct(x, y));
  });

/** A chaotic iteration, in which any difference in rounding or order grows. */
async function mixer(device, { groups, rows, withSums = false, independentRows = false }) {
  const kernel = await device.compile(mixing(withSums));
  const [a, b] = [device.buffer(groups * rows * SIZE), device.buffer(groups * rows * SIZE)];
  const shared = { weights: filled(device, waves(groups * SIZE * SIZE)), sums: device.buffer(groups * SIZE * SIZE) };
  const bound = [kernel.bind({ from: a, to: b, ...shared }), kernel.bind({ from: b, to: a, ...shared })];
  const dispatches = Array.from({ length: 40 }, (_, t) => ({
    kernel: bound[t % 2],
    groups,
    rows,
    scalars: [rows, groups],
  }));
  return async () => {
    for (const buffer of [a, b]) buffer.write(waves(buffer.length));
    await device.run(dispatches, { independentRows });
    return Buffer.concat([await a.read(), await shared.sums.read()].map((values) => Buffer.from(values.buffer)));
  };
}

eachBackend((name, open) => {
  test.each(['f32', 'f64'])('elementary functions are accurate in %s', async (precision) => {
    const device = await open({ precision });
    const functions =
      'sqrt floor round abs exp expm1 log log1p sin cos atan tanh sigmoid softplus erf isNaN isFinite'.split(' ');
    const graph = defineKernel({ name: 'functions' }, (item) => {
      const x = nodeOf(item.read('x', item.row, []));
      const results = [...functions.map((fn) => apply(fn, x)), apply('max', x, 1), apply('min', 1, x)];
      item.write('y', item.row, tf.stack(results.map((node) => tensorOf(node))));
    });
    const references = [...functions.map((fn) => scalarOps[fn]), (x) => Math.max(x, 1), (x) => Math.min(x, 1)];
    const points = [0, 2.5, -1, Infinity, -Infinity, NaN, ...waves(300).map((x) => Math.fround(60 * x ** 5))];
    const y = device.buffer(points.length * references.length);
    const kernel = (await device.compile(graph)).bind({ x: filled(device, points), y });
    await device.run([{ kernel, groups: 1, rows: points.length, scalars: [] }]);
    (await y.read()).forEach((actual, at) => {
      const [which, x] = [Math.floor(at / points.length), points[at % points.length]];
      const [expected, label] = [references[which](x), `${functions[which]}(${x})`];
      if (expected === 0 || !Number.isFinite(expected)) expect(actual + 0, label).toBe(expected + 0);
      else expect(Math.abs(actual / expected - 1), label).toBeLessThan(precision === 'f32' ? 4e-7 : 4e-15);
    });
  });

  test.each([
    { groups: 5, rows: 96, independentRows: true },
    { groups: 40, rows: 21, independentRows: true },
    { groups: 100, rows: 3, independentRows: true },
    { groups: 3, rows: 150, withSums: true },
  ])('three threads give the bits that one gives: %o', async (grid) => {
    const expected = await (await mixer(await open({ threads: 1 }), grid))();
    const run = await mixer(await open({ threads: 3 }), grid);
    // The main thread does not wait for workers to start, so go on until they have.
    for (const deadline = Date.now() + 400; Date.now() < deadline; ) expect((await run()).equals(expected)).toBe(true);
  });

  test('sums whose factors overflow the cache are exact, on any threads and on a second run', async () => {
    const [groups, rows, size] = [5, 301, 3000];
    const graph = defineKernel({ name: 'wide sums' }, (item) => {
      item.sum('sums', item.readPacked('x', 0, [size]).mul(item.row).add(item.group).abs());
    });
    const x = Array.from({ length: size }, (_, i) => i % 13);
    const expected = Array.from({ length: groups }, (_, group) =>
      x.map((xi) => (xi * rows * (rows - 1)) / 2 + group * rows),
    );
    for (const threads of [1, 2]) {
      const device = await open({ threads });
      expect(piecesOf(groups, rows, 4 * size * device.width, device.width, threads).length).toBeGreaterThan(groups);
      const sums = device.buffer(groups * size);
      const dispatch = {
        kernel: (await device.compile(graph)).bind({ x: filled(device, x), sums }),
        groups,
        rows,
        scalars: [],
      };
      await device.run([dispatch, dispatch]);
      expect([...(await sums.read())]).toEqual(expected.flat());
    }
  });

  test('a record is clamped to the buffer, and lanes that are masked off store nothing', async () => {
    const device = await open();
    const graph = defineKernel({ name: 'look up' }, (item) => {
      const record = item.read('records', item.row, []);
      const found = item.read('table', record, []).add(item.readPacked('pairs', record, [2]).sum());
      item.write('found', item.row, found, item.row.notEqual(1));
    });
    const [records, table, pairs] = [
      [2, 1, -5, 1e20, 0],
      [10, 20, 30],
      [1, 2, 3, 4],
    ].map((values) => filled(device, values));
    const found = device.buffer(6);
    const kernel = (await device.compile(graph)).bind({ records, table, pairs, found });
    await device.run([
      { kernel, groups: 1, rows: 5, scalars: [] },
      { kernel, groups: 0, rows: 5, scalars: [] },
    ]);
    expect([...(await found.read())]).toEqual([37, 0, 13, 37, 13, 0]);
  });

  test('buffers that are missing, short, disposed or too large are refused', async () => {
    const device = await open();
    const kernel = await device.compile(mixing(true));
    const [from, to, weights, sums] = [SIZE, SIZE, SIZE * SIZE, SIZE * SIZE].map((length) => device.buffer(length));
    expect(() => kernel.bind({ from, to, sums })).toThrow(/needs a buffer named weights/);
    expect(() => kernel.bind({ from, to, weights: to, sums })).toThrow(/records of 576 in weights/);
    const dispatch = { kernel: kernel.bind({ from, to, weights, sums }), groups: 1, rows: 1, scalars: [1, 1] };
    await expect(device.run([{ ...dispatch, groups: 2 }])).rejects.toThrow(/sums of 1 of 2 groups/);
    to.dispose();
    await expect(device.run([dispatch])).rejects.toThrow(/disposed/);
    expect(() => device.buffer(2 ** 31)).toThrow(/2147483648 numbers/);
  });

  test('workers start under flags that they cannot take, and do not keep the process alive', () => {
    const dist = new URL('../../../../dist/', import.meta.url);
    const script = `
      import { defineKernel } from '${dist}compiler/index.js';
      const open = Object.values(await import('${dist}compiler/backends/${name}/index.js'))[0];
      const device = await open({ precision: 'f32', threads: 2 });
      const kernel = await device.compile(defineKernel({ name: 'rows' }, (item) => item.write('y', item.row, item.row.sin())));
      const y = device.buffer(1e6);
      const dispatch = { kernel: kernel.bind({ y }), groups: 1, rows: 1e6, scalars: [] };
      process.on('worker', (worker) => worker.on('online', () => console.log('online')).on('error', console.log));
      await device.run([dispatch]);
      await new Promise((resolve) => setTimeout(resolve, 1500));
      console.log((await y.read())[1].toFixed(3));`;
    const output = execFileSync(process.execPath, ['--input-type=module', '-e', script], {
      encoding: 'utf8',
      timeout: 60_000,
    });
    expect(output.trim().split('\n').sort()).toEqual(['0.841', 'online']);
  });
}, CPU_BACKENDS);
