// Kernels whose lanes hold the elements of one item.
import { expect, test } from 'vitest';
import { firstRecords } from '../../../src/compiler/backends/records.ts';
import * as g from '../../../src/compiler/graph/index.ts';
import { defineKernel, nodeOf, tensorOf } from '../../../src/compiler/index.ts';
import { lower } from '../../../src/compiler/lowering/index.ts';
import { chooseLanes, tileCosts } from '../../../src/compiler/lowering/lanes/choice.ts';
import { allStatements } from '../../../src/compiler/lowering/statements.ts';
import { CPU_BACKENDS, eachBackend } from '../../support/backends.js';
import { expectSameBitsOnceCompiled, kernelError, runKernel } from '../../support/kernels.js';
import { MODELS, trajectoryKernel } from '../../support/large-models.js';
import { randomKernel } from '../../support/random-kernels.js';

const { logistic, responses, field, mixture, autoregression, factors } = MODELS;
const kernels = [
  logistic(4201, 3),
  responses(391, 11),
  field(70, 203),
  mixture(77, 3),
  autoregression(101),
  factors(75, 5),
].map((model) => trajectoryKernel(model));
const lowered = (model, elementLanes) =>
  lower(trajectoryKernel(model).graph, { precision: 'f32', accumulators: 16, elementLanes });

eachBackend((name, open) => {
  test('agree with the interpreter', async () => {
    const device = await open({ lanes: 'elements' });
    for (const [i, { graph, contents, grid }] of [...kernels, randomKernel(20, { withSums: false })].entries()) {
      expect(await kernelError(device, graph, contents, grid), `kernel ${i}`).toBeLessThan(1e-4);
    }
  });

  test.runIf(name === 'native')('give the same bits once compiled', () =>
    expectSameBitsOnceCompiled(() => open({ lanes: 'elements' }), kernels.slice(1, 2)),
  );

  test('run a loop that ends when each item says', async () => {
    const graph = defineKernel({ name: 'test' }, (item) => {
      const start = nodeOf(item.read('x', item.row, [37]));
      const isSmall = ([x]) => g.apply('less', g.reshape(g.reduce('sum', x, [0]), []), 5000);
      item.write('x', item.row, tensorOf(g.whileLoop([start], isSmall, ([x]) => [g.mul(x, 1.5)], 100)[0]));
    });
    const x = Float64Array.from({ length: 3 * 37 }, (_, i) => 10 ** (i % 3));
    expect(await kernelError(await open({ lanes: 'elements' }), graph, { x }, { groups: 1, rows: 3 })).toBeLessThan(
      1e-5,
    );
  });

  test('share long records with the host, and with kernels of every other kind', async () => {
    const [device, size, rows] = [await open(), 15_000, 3];
    const x = device.buffer(size * rows);
    const expected = Float64Array.from({ length: x.length }, (_, i) => i);
    const run = async (groups, body) => {
      const kernel = (await device.compile(defineKernel({ name: 'test' }, body))).bind({ x, y });
      await device.run(groups.map((count) => ({ kernel, groups: count, rows, scalars: [] })));
    };
    const y = device.buffer(rows);
    const addRow = (item) =>
      item.write('x', item.row, item.read('x', item.row, [size]).add(item.row), item.group.equal(0));
    x.write(expected);
    await run([1], addRow);
    expect(x.recordSize).toBe(size);
    x.write([-1, -2, -3], 7);
    // So many items go to the lanes.
    await run([64, 1], addRow);
    for (const i of expected.keys()) expected[i] = (i >= 7 && i < 10 ? 6 - i : i + (i % rows)) + 2 * (i % rows);
    expect(await x.read()).toEqual(expected);
    expect(await firstRecords(x, size, 2)).toEqual(expected.filter((_, i) => i % rows < 2));
    await run([1], (item) => item.write('y', item.row, item.readPacked('x', item.row, [])));
    expect(await y.read()).toEqual(expected.slice(0, rows));
  });

  test('are chosen by the rows of the whole job, and not of a shard', async () => {
    const [device, { graph, contents, grid }] = [await open(), kernels[0]];
    const buffers = { x: device.buffer(contents.x.length), height: device.buffer(grid.rows) };
    const lanesOf = async (rowsInAll) => {
      const kernel = await device.compile(graph);
      await device.run([{ kernel: kernel.bind(buffers), groups: 1, rows: 2, scalars: [] }], { rowsInAll });
      return Object.keys(kernel.builds);
    };
    expect([await lanesOf(undefined), await lanesOf(512)]).toEqual([['elements'], ['items']]);
  });

  test('give the same bits on any number of threads', async () => {
    const { graph, contents, grid } = kernels[0];
    const [one, three] = [await open({ lanes: 'elements' }), await open({ lanes: 'elements', threads: 3 })];
    expect(await runKernel(three, graph, contents, grid)).toEqual(await runKernel(one, graph, contents, grid));
  });
}, CPU_BACKENDS);

test('one chain of a regression takes about a sixteenth of the instructions of sixteen, and gathers no data', () => {
  const [items, elements] = [undefined, 16].map((lanes) => lowered(logistic(8192, 20), lanes));
  expect(elements.cost).toBeLessThan(items.cost / 10);
  expect([...allStatements(elements.rows.body)].filter((s) => s.kind === 'loadShared' && 'offsets' in s)).toEqual([]);
});

test('an array with short rows is stored with its long axis last', () => {
  const stores = allStatements(lowered(mixture(1024, 3), 16).rows.body).filter(({ kind }) => kind === 'store');
  expect(stores.filter((store) => 'offsets' in store)).toEqual([]);
});

test('scratch does not grow with the rows, and the table is copied once', () => {
  const [small, large] = [8192, 81920].map((rows) => lowered(logistic(rows, 4), 16));
  expect(large.rows.scratch).toBe(small.rows.scratch);
  expect(large.constants.length).toBeLessThan(81920 * (2 * 4 + 2));
});

test('sums by group cost no more for many groups than for few', () => {
  const [few, many] = [field(10, 20_000), field(1000, 20_000)].map((model) => lowered(model).cost);
  expect(many).toBeLessThan(2 * few);
});

test('the lanes hold elements for a few large items, and items otherwise', () => {
  const choice = (model, items) =>
    chooseLanes(tileCosts(trajectoryKernel(model).graph, 16), items, Math.ceil(items / 16));
  expect(choice(logistic(5000, 5), 4)).toBe('elements');
  expect(choice(logistic(5000, 5), 512)).toBe('items');
  expect(choice(logistic(20, 2), 4)).toBe('items');
});
