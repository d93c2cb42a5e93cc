// Which shape a kernel takes, and how its launches are planned. No device is needed.
import { expect, test } from 'vitest';
import { UNKNOWN_STEPS } from '../../../../src/compiler/backends/gpu/cost.ts';
import { defaultLimits } from '../../../../src/compiler/backends/gpu/limits.ts';
import { shapeKernel } from '../../../../src/compiler/backends/gpu/shapes.ts';
import { whileLoop } from '../../../../src/compiler/graph/while.ts';
import { defineKernel, nodeOf, repeat, tensorOf } from '../../../../src/compiler/index.ts';
import { allStatements } from '../../../../src/compiler/lowering/statements.ts';
import { MAX_LEAPFROGS } from '../../../../src/explorers/tuning.ts';
import { network, regression } from './kernels.js';
import { launchesOf, threadsOf } from './recording-driver.js';

const mapping = (size, change) =>
  defineKernel({ name: 'map' }, (item) => item.write('x', item.row, change(item.read('x', item.row, [size]), item)));
const shapeOf = (graph, limits) => shapeKernel(graph, 'f32', { ...defaultLimits, ...limits }).usual;
const statementsOf = ({ rows }) => [...allStatements(rows.body)];

test('a small step takes a thread, a long likelihood a workgroup, and a network tiles that teams share', () => {
  expect(shapeOf(mapping(10, (x) => x.tanh())).rows).toMatchObject({ members: 1 });
  expect(shapeOf(regression({ observations: 20_000 }).graph).rows).toMatchObject({ teams: 1, members: 256 });
  const layers = shapeOf(network().graph);
  expect(layers.rows).toMatchObject({ teams: 4, members: 64 });
  expect(statementsOf(layers).filter(({ tiled }) => tiled)).toHaveLength(2);
});

test('neighbouring members of a team read neighbouring numbers of the data', () => {
  const loops = statementsOf(shapeOf(regression({ observations: 5000, dim: 7 }).graph)).filter(
    ({ by, count }) => by === 'team' && count.offset === 5000,
  );
  const strides = loops.flatMap(({ id, body }) =>
    [...allStatements(body)].flatMap((s) => (s.kind === 'loadShared' ? [new Map(s.at.terms).get(id)] : [])),
  );
  expect(new Set(strides)).toEqual(new Set([1]));
});

test('chains that fill the device by themselves take a thread each, in every part of a job', async () => {
  const graph = mapping(12, (x) => repeat(40, x, (y) => y.tanh().softplus()));
  const threads = async (rows, options) => (await launchesOf(graph, { groups: 4, rows }, options)).map(threadsOf);
  expect(await threads(32)).toEqual([4 * 32 * 32]);
  expect(await threads(4096)).toEqual([4 * 4096]);
  expect(await threads(32, { rowsInAll: 4096 })).toEqual([4 * 32]);
});

test('the watchdog allows for the longest trajectory, and for as many steps of a while loop', async () => {
  expect(UNKNOWN_STEPS.most).toBeGreaterThanOrEqual(MAX_LEAPFROGS);
  const step = (x) => x.tanh();
  const costOf = (loop) => shapeOf(mapping(4, loop), { team: 1 }).cost.rows;
  const longest = costOf((x) => repeat(MAX_LEAPFROGS, x, step));
  const ofUnknownLength = (x, item) => repeat(item.row, x, step);
  const whilePositive = (x) =>
    tensorOf(
      whileLoop(
        [nodeOf(x)],
        ([y]) => nodeOf(tensorOf(y).sum()),
        ([y]) => [nodeOf(step(tensorOf(y)))],
        1e6,
      )[0],
    );
  for (const loop of [ofUnknownLength, whilePositive]) {
    expect(costOf(loop)).toBeGreaterThanOrEqual(longest);
    expect(costOf(loop)).toBeLessThan(2 * longest);
  }
  const limits = { team: 1, submissionCost: 20_000 * longest };
  expect(await launchesOf(mapping(4, ofUnknownLength), { groups: 1, rows: 30_000 }, { limits })).toHaveLength(2);
});
