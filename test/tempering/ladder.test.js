import { defineTarget } from 'gept';
import { expect, test } from 'vitest';
import { scalarOps } from '../../src/compiler/graph/index.ts';
import { tf } from '../../src/compiler/index.ts';
import { ladderWarnings } from '../../src/diagnostics/ladder-warnings.ts';
import { openLadder, startLadder } from '../../src/engines/compiled/index.ts';
import { hamiltonian } from '../../src/explorers/hamiltonian.ts';
import { hostRandom } from '../../src/host-random.ts';
import { eachBackend } from '../support/backends.js';
import { overlapping, plainScheme } from '../support/invariance.js';

const MU = 4;
const shifted = defineTarget({ dim: 1, logDensity: (x) => x.sub(MU).square().sum().mul(-0.5) });

/** Starts at exact draws of N(μ·s, 1). A quarter turn of HMC then gives nearly independent ones. */
function gaussianLadder(device, schedule, copies) {
  const random = hostRandom(1, 'start');
  const scheme = plainScheme(shifted, { explorer: hamiltonian({ moves: 1, leapfrogs: 4, stepSize: 0.39 }) });
  const point = (level) => [MU * schedule[level] + random.normal()];
  return startLadder({ device, target: shifted, scheme, seed: 1 }, { schedule, copies, point });
}

eachBackend(
  (_, open) => {
    test('between Gaussians a gap Δ rejects erf(μΔ/2), and round trips come at the predicted rate', async () => {
      const [schedule, copies, scans] = [[0, 0.1, 0.35, 0.7, 1], 256, 400];
      const ladder = await gaussianLadder(await open(), schedule, copies);
      await ladder.run(200);
      await ladder.tune(await ladder.statistics());
      await ladder.run(scans);
      const { rejection, roundTrips, logZ, oneWayLogZ } = await ladder.statistics();
      const expected = rejection.map((_, n) => scalarOps.erf((MU * (schedule[n + 1] - schedule[n])) / 2));
      const standardError = 0.5 / Math.sqrt((copies * scans) / 2);
      for (const [n, rate] of rejection.entries()) expect(Math.abs(rate - expected[n])).toBeLessThan(4 * standardError);
      const trips = (copies * scans) / (2 + 2 * expected.reduce((sum, rate) => sum + rate / (1 - rate), 0));
      expect(Math.abs(roundTrips - trips)).toBeLessThan(4 * Math.sqrt(trips));
      const truth = Math.log(2 * Math.PI) / 2;
      expect(Math.abs(logZ.estimate - truth)).toBeLessThan(4 * logZ.standardError);
      // One direction alone has a variance of Σ (exp(μ²Δ²) − 1) / swaps.
      for (const oneWay of Object.values(oneWayLogZ)) expect(Math.abs(oneWay - truth)).toBeLessThan(4 * 0.015);
    });

    test('tuning makes the rejections equal, and the barrier tends to μ/√π', async () => {
      const schedule = Array.from({ length: 30 }, (_, n) => (n / 29) ** 4);
      const ladder = await gaussianLadder(await open(), schedule, 64);
      for (const scans of [20, 50, 200]) {
        await ladder.run(scans);
        await ladder.tune(await ladder.statistics(), 30);
      }
      await ladder.run(200);
      const { rejection, barrier } = await ladder.statistics();
      // Each pair has 6,400 swaps, whose chances have a standard deviation near 0.1.
      const standardError = 0.1 / 80;
      expect(Math.abs(barrier - MU / Math.sqrt(Math.PI))).toBeLessThan(4 * standardError * Math.sqrt(29));
      for (const rate of rejection) expect(Math.abs(rate - barrier / 29)).toBeLessThan(4 * standardError * Math.SQRT2);
    });

    test.each([1, 32])('with %i copies, the standard error of log Z is the size of its errors', async (copies) => {
      const ladder = await gaussianLadder(await open(), [0, 0.25, 0.5, 0.75, 1], copies);
      const errors = [];
      for (let round = 0; round < 24; round++) {
        await ladder.beginRound();
        await ladder.run(copies === 1 ? 2048 : 100);
        const { logZ } = await ladder.statistics();
        errors.push([(logZ.estimate - Math.log(2 * Math.PI) / 2) ** 2, logZ.standardError ** 2]);
      }
      const [actual, claimed] = [0, 1].map((i) => errors.reduce((sum, pair) => sum + pair[i], 0));
      // The log of a variance from n draws has a standard error of √(2/n).
      expect(Math.abs(Math.log(actual / claimed))).toBeLessThan(3 * Math.sqrt(2 / errors.length));
    });

    test('a ladder that is saved, opened and run in other pieces gives the same draws and counters', async () => {
      const setup = { device: await open(), target: overlapping, scheme: plainScheme(overlapping), seed: 3 };
      const start = { schedule: [0, 0.5, 1], copies: 5, point: () => [0, 0] };
      const [whole, first] = [await startLadder(setup, start), await startLadder(setup, start)];
      await whole.run(599);
      await first.run(300);
      const second = openLadder({ ...setup, device: await open({ threads: 2 }) }, await first.save());
      await second.run(299);
      expect(await second.run(1, 1)).toEqual(await whole.run(1, 1));
      expect(await second.statistics()).toEqual(await whole.statistics());
    });
  },
  ['native'],
);

eachBackend((_, open) => {
  const outside = { '-Infinity': [], NaN: ['nan-density'], Infinity: ['nan-density'] };

  test.each(Object.keys(outside))('a log density of %s is a rejection, reported unless it is −∞', async (value) => {
    const logDensity = (x) => tf.where(x.sum().greater(0), x.square().sum().mul(-0.5), Number(value));
    const target = defineTarget({ dim: 1, logDensity });
    const [random, copies, scans] = [hostRandom(1, 'start'), 256, 8];
    const point = (level) => [level === 0 ? random.normal() : Math.abs(random.normal())];
    const setup = { device: await open(), target, scheme: plainScheme(target), seed: 1 };
    const ladder = await startLadder(setup, { schedule: [0, 0.5, 1], copies, point });
    const [{ values }] = await ladder.run(scans, 1);
    expect(Math.min(...values.subarray(0, copies * scans))).toBeGreaterThan(0);

    const statistics = await ladder.statistics();
    const { logZ, oneWayLogZ } = statistics;
    for (const estimate of [logZ.estimate, oneWayLogZ.up, oneWayLogZ.down]) {
      expect(Math.abs(estimate - Math.log(Math.PI / 2) / 2)).toBeLessThan(4 * logZ.standardError);
    }
    const offender = await ladder.ensemble.offender();
    const codes = ladderWarnings({ statistics, copies, scans, offender }).map(({ code }) => code);
    expect(codes.filter((code) => code.startsWith('nan'))).toEqual(outside[value]);
    expect(offender).toEqual(value === '-Infinity' ? null : expect.stringMatching(/^x\[1\] = -/));
  });

  test('a gradient that is NaN where the density is finite is reported, and the chain still moves there', async () => {
    const logDensity = (x) => x.square().mul(-0.5).add(x.abs().add(x).sqrt().mul(1e-9)).sum();
    const target = defineTarget({ dim: 1, logDensity });
    const setup = { device: await open(), target, scheme: plainScheme(target), seed: 1 };
    const ladder = await startLadder(setup, { schedule: [0, 1], copies: 64, point: () => [-1] });
    await ladder.run(2);
    const [, { invalidGradients, acceptedMoves, moves }] = (await ladder.statistics()).levels;
    expect(invalidGradients).toBeGreaterThan(0);
    expect(acceptedMoves / moves).toBeGreaterThan(0.5);
    expect(await ladder.ensemble.offender()).toMatch(/^x\[1\] = -/);
  });
});
