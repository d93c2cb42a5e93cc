import { afterAll, expect, test } from 'vitest';
import { openWasm } from '../../../src/compiler/backends/wasm/index.ts';
import { linearPath } from '../../../src/paths/linear.ts';
import { identityCoordinates } from '../../../src/references/coordinates.ts';
import { actionsOf } from '../../../src/tempering/exchange/actions.ts';
import { exactDraws, invariance, overlapping, plainScheme, SOUND } from '../../support/invariance.js';

const device = await openWasm({ precision: 'f32', threads: 1 });
afterAll(() => device.dispose());

const exchange = { rule: 'occasional', every: 2, moves: 3 };

test('the target moves in every scan, and the pairs of each parity take turns', () => {
  const actions = [0, 1, 2, 3].map((t) => actionsOf(exchange, 4, t));
  const atTarget = ({ kind, first, count }) => kind === 'explore' && first + count === 4;
  expect(actions.map((scan) => scan.filter(atTarget).length)).toEqual([3, 3, 3, 3]);
  expect(actions.map((scan) => scan.find(({ kind }) => kind === 'swap')?.first)).toEqual([0, undefined, 1, undefined]);
});

const unit = identityCoordinates(2);
const coordinates = {
  shift: Float64Array.of(0.2, -0.1),
  factor: Float64Array.of(1.1, 0.9),
  lowRank: { axes: Float64Array.of(0.96, -0.28), scales: Float64Array.of(1.3) },
};
const reference = { usesPrior: false, cover: unit, fitted: { weights: [1], components: [unit] } };
const path = linearPath(overlapping, { coordinates, reference, varianceRatio: 1 });
const ladder = { target: overlapping, scheme: plainScheme(overlapping, { coordinates, path }), schedule: [0, 0.5, 1] };
const draws = await exactDraws({ ...ladder, copies: 6000 });
const problem = { ...ladder, draws, exchange, steps: ['refresh', 'explore', 'swap'], scans: 4 };

test('it keeps every level, in coordinates with a stretched axis', async () => {
  const { drift, moved } = await invariance(device, problem);
  expect(drift).toBeLessThan(SOUND);
  expect(moved).toBeGreaterThan(0.9);
});

test('a twin whose repeated moves share their random numbers does not', async () => {
  const edit = (dispatches) => dispatches.map((each) => (each.kernel.name === 'explore' ? dispatches.at(-1) : each));
  expect((await invariance(device, { ...problem, edit })).drift).toBeGreaterThan(SOUND);
});
