// Each state's cache of the target must follow its point through every change, or the draws would be silently wrong.
import { beforeAll, expect, test } from 'vitest';
import { openWasm } from '../../../src/compiler/backends/wasm/index.ts';
import { deepOrder } from '../../../src/compiler/graph/passes/traverse.ts';
import { openLadder, startLadder } from '../../../src/engines/compiled/index.ts';
import { explore, record, survey, swap } from '../../../src/engines/compiled/kernels.ts';
import { recordsFor } from '../../../src/engines/compiled/records.ts';
import { stepKernel } from '../../../src/engines/compiled/view.ts';
import { randomWalk } from '../../../src/explorers/random-walk.ts';
import { hostRandom } from '../../../src/host-random.ts';
import { linearPath } from '../../../src/paths/linear.ts';
import { toTarget } from '../../../src/references/coordinates.ts';
import { standardNormalReference } from '../../../src/references/reference.ts';
import { swapFrom } from '../../../src/swaps/swap.ts';
import { defineTarget } from '../../../src/targets/index.ts';
import { plainScheme } from '../../support/invariance.js';

const target = defineTarget({ dim: 2, logDensity: (x) => x.atan().sub(x.square()).sum() });
const exactCache = (x) => [
  x.reduce((sum, value) => sum + Math.atan(value) - value ** 2, 0),
  ...x.map((value) => 1 / (1 + value ** 2) - 2 * value),
];

function schemeIn(coordinates, parts) {
  const path = linearPath(target, { coordinates, reference: standardNormalReference(2), varianceRatio: 1 });
  return plainScheme(target, { coordinates, path, ...parts });
}
const dense = { shift: Float64Array.of(0.2, -0.1), factor: Float64Array.of(0.8, 0, 0.3, 1.1) };
const shift = (by) => (x) => ({ x: x.add(by), logCorrection: 0 });
const shifting = swapFrom({ forward: shift(0.1), backward: shift(-0.1) });

let device;
beforeAll(async () => {
  device = await openWasm({ precision: 'f64', threads: 1 });
  return () => device.dispose();
});

function start(scheme) {
  const random = hostRandom(1, 'start');
  const setup = { device, target, scheme, seed: 1 };
  return startLadder(setup, { schedule: [0, 0.3, 0.6, 1], copies: 5, point: () => random.normals(2) });
}

async function largestError({ ensemble }) {
  const { states } = (await ensemble.save()).perCopy;
  const layout = recordsFor(2).states;
  const errors = [];
  for (let at = 0; at < states.length; at += layout.size) {
    const { z, targetLogDensity, targetGradient } = layout.unpackValues(states.subarray(at, at + layout.size));
    const exact = exactCache(toTarget(ensemble.state.coordinates, z));
    errors.push(...[...targetLogDensity, ...targetGradient].map((value, i) => Math.abs(value - exact[i])));
  }
  return Math.max(...errors);
}

test.each([
  ['classic swaps', {}, undefined],
  ['a transport that moves the state, and a random walk', { swap: shifting, explorer: randomWalk(2) }, undefined],
  ['a picked pair', { swap: shifting }, { rule: 'circle', attempts: 2 }],
  ['permutations', {}, { rule: 'permutation', block: 3, weighted: false }],
  ['tempered transitions', { swap: shifting }, { rule: 'transition' }],
])('caches stay those of their points under %s', async (_, parts, exchange) => {
  const ladder = await start(schemeIn(dense, parts));
  ladder.state.exchange = exchange;
  for (let scan = 0; scan < 4; scan++) {
    await ladder.run(1);
    expect(await largestError(ladder)).toBeLessThan(1e-12);
  }
});

test('caches are renewed after the host moves a point, and after a path that kept none', async () => {
  const scheme = schemeIn(dense);
  const reopened = async (ladder, other) =>
    openLadder({ ...ladder.ensemble.setup, scheme: other }, await ladder.save());
  const expectRenewal = async (ladder) => {
    expect(await largestError(ladder)).toBeGreaterThan(0.1);
    await ladder.ensemble.survey();
    expect(await largestError(ladder)).toBeLessThan(1e-12);
  };
  const first = await start(scheme);
  await first.ensemble.setParticles(Array.from({ length: 5 }, (_, copy) => ({ state: [copy, 2] })));
  await expectRenewal(await reopened(first, scheme));
  await expectRenewal(first);

  const forgetful = await reopened(first, { ...scheme, path: { ...scheme.path, hasCaches: false } });
  await forgetful.run(2);
  await expectRenewal(await reopened(forgetful, scheme));
});

test('with caches a scan gives the same draws, and only a leapfrog step evaluates the target', async () => {
  const scheme = schemeIn(dense);
  const without = { ...scheme, path: { ...scheme.path, hasCaches: false } };
  const drawsOf = async (each) => (await (await start(each)).run(6, 1))[0].values;
  const [ours, plain] = [await drawsOf(scheme), await drawsOf(without)];
  expect(Math.max(...ours.map((value, i) => Math.abs(value - plain[i])))).toBeLessThan(1e-10);

  const evaluations = (each) =>
    [explore(), swap(), record, survey()].map((step) => {
      const { writes } = stepKernel(step, target, each, false);
      return deepOrder(writes.map(({ value }) => value)).filter(({ fn }) => fn === 'atan').length;
    });
  expect(evaluations(without)).toEqual([2, 2, 1, 1]);
  expect(evaluations(scheme)).toEqual([1, 0, 0, 0]);
});

test('a path that takes over the caches of another density is refused', () => {
  const { path, ...rest } = schemeIn(dense);
  const bind = (item) => ({ ...path.bind(item), logDensity: (z) => z.square().sum().neg() });
  expect(() => stepKernel(swap(), target, { ...rest, path: { ...path, bind } }, false)).toThrow(/hasCaches/);
});
