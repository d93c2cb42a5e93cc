import { defineTarget } from 'gept';
import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { openWasm } from '../../src/compiler/backends/wasm/index.ts';
import { range } from '../../src/compiler/graph/shape.ts';
import { startLadder } from '../../src/engines/compiled/index.ts';
import { hostRandom } from '../../src/host-random.ts';
import { Pass } from '../../src/tempering/sequential/pass.ts';
import { exchangeWithPool, nextPosition, swapping, swapRateOf } from '../../src/tempering/sequential/population.ts';
import { explorerOf } from '../support/discrete.js';
import { plainScheme } from '../support/invariance.js';

const device = await openWasm({ precision: 'f32', threads: 1 });
afterAll(() => device.dispose());
afterEach(() => vi.restoreAllMocks());

/** The prior N(0, I) times exp(−U), with U = 1.5·|x|². */
const target = defineTarget({
  dim: 2,
  logDensity: (x) =>
    x
      .square()
      .sum()
      .mul(-2)
      .sub(Math.log(2 * Math.PI)),
});

/** One step from the prior to the target, with no move but the exchange. */
async function oneStep(length) {
  const scheme = plainScheme(target, { explorer: explorerOf((z) => z) });
  const start = { copies: 100, schedule: [0, 1], point: () => [0, 0] };
  const { ensemble } = await startLadder({ device, target, scheme, seed: 1 }, start);
  const pass = new Pass(ensemble, { chains: 100, length, exchanges: true }, 1, [hostRandom(1, 'pass')]);
  const [population] = pass.populations;
  const potentials = () => population.pool.map(({ potential }) => potential);
  for await (const _ of pass.drawReference());
  const predictedRate = swapRateOf(potentials())(1);
  for await (const _ of pass.advance(1, ensemble.tunings));
  const { swaps, acceptedSwaps } = population.levels[0];
  const energy = -potentials().reduce((sum, value) => sum + value) / population.pool.length;
  return { logZ: population.logZ, rate: acceptedSwaps / swaps, predictedRate, energy };
}

test('exchange with the prior sample alone gives log Z, the swap rate and the mean energy', async () => {
  const { logZ, rate, predictedRate, energy } = await oneStep(1000);
  expect(Math.abs(logZ + Math.log(4))).toBeLessThan(0.015);
  expect(Math.abs(rate - 0.4)).toBeLessThan(0.01);
  expect(Math.abs(predictedRate - 0.4)).toBeLessThan(0.01);
  expect(Math.abs(energy - 0.75)).toBeLessThan(0.035);
});

test.each([
  ['the wrong sign', -1],
  ['half the step', 0.5],
])('a swap with %s is caught', async (_, factor) => {
  const sound = swapping.logRatio;
  vi.spyOn(swapping, 'logRatio').mockImplementation((...args) => factor * sound(...args));
  expect((await oneStep(100)).energy).toBeGreaterThan(1);
});

test('swaps neither lose nor repeat a particle', () => {
  const random = hostRandom(1, 'swaps');
  const all = range(30).map((state) => ({ state, potential: random.normal() }));
  const [chains, pool] = [all.slice(0, 15), all.slice(15)];
  for (const _ of range(20)) exchangeWithPool(chains, pool, 0.5, random);
  expect(new Set([...chains, ...pool]).size).toBe(30);
  expect(chains.some(({ state }) => state >= 15)).toBe(true);
});

test('the next position gives the rate asked for, among the particles that have density', () => {
  const potentials = [...hostRandom(1, 'potentials').normals(2000)].map((value) => 50 * value);
  const step = nextPosition(potentials, 0, 0.5);
  expect(swapRateOf(potentials)(step)).toBeCloseTo(0.5, 2);
  expect(nextPosition([...potentials, ...new Array(8000).fill(-Infinity)], 0, 0.5)).toBeCloseTo(step, 4);
  expect(nextPosition([2, 2, 2], 0.1, 0.9)).toBe(1);
});
