// The default run of a black box on vectors: its answers, its calls and its swaps.

import { join } from 'node:path';
import { defineBlackBox, defineSwap, resume, sample, uniform } from 'gept';
import { expect, test } from 'vitest';
import { problemOf } from '../../scripts/problems/families.js';
import { blackBoxTarget } from '../../scripts/problems/targets.js';
import { isLogZRight } from '../../scripts/reliability/verdict.js';
import { logZError, meanError } from '../support/black-boxes.js';
import { scratch } from '../support/command.js';
import { SOUND } from '../support/invariance.js';
import { scaling } from '../support/own-parts.js';

test('the eggbox has all its modes, in few calls, and the same draws on threads and across a resume', async () => {
  const [file, out] = ['test/cases/targets/eggbox-black-box.mjs', join(scratch(), 'run')];
  const { summary, draws } = await sample(file, { seed: 1, scans: 1000, threads: 1 });
  expect(logZError(summary, 235.856)).toBeLessThan(SOUND);
  expect([summary.chains, summary.modes.length]).toEqual([2, 18]);
  expect(summary.evaluations.density).toBeLessThan(35_000);
  await sample(file, { seed: 1, scans: 300, threads: 2, out });
  expect((await resume(out, { scans: 1000, threads: 1 })).draws).toEqual(draws);
});

test('two narrow peaks among hundreds are found together, under both labellings', async () => {
  // Each coordinate has ripples, and the likelihood is high only with one coordinate at each of two places.
  const [places, sd, height] = [[0.2371, 0.8113], 3e-4, 1e9];
  const bump = (value, place) => height * Math.exp(-(((value - place) / sd) ** 2) / 2);
  const logLikelihood = ({ a, b, c }) =>
    places.reduce(
      (sum, place) => sum + Math.log(2 + Math.sin(3000 * a) * Math.sin(3000 * b) + bump(a, place) + bump(b, place)),
      -50 * c * c,
    );
  const parameters = { a: uniform(0, 1), b: uniform(0, 1), c: uniform(-1, 1) };
  const { summary } = await sample(defineBlackBox({ parameters, logLikelihood }), { seed: 1 });
  const root = Math.sqrt(2 * Math.PI);
  expect(logZError(summary, Math.log(2 * (height * sd * root) ** 2 * 0.05 * root))).toBeLessThan(SOUND);
  expect(meanError(summary, 'a', (places[0] + places[1]) / 2)).toBeLessThan(SOUND);
});

test.each([
  ['that the highest starts do not lead to', 5000, 7],
  ['whose first fit loses its way', 3, 8],
])('without a prior, a funnel %s is found', async (_, seed, dim) => {
  const problem = problemOf('funnels', seed, dim);
  const { summary } = await sample(blackBoxTarget({ defineBlackBox, uniform }, problem), { seed, threads: 1 });
  expect(summary.modes).toHaveLength(problem.components.length);
  expect(isLogZRight(summary.logZ, problem.logZ)).toBe(true);
  expect(summary.copies * summary.scans).toBeGreaterThan(0.15 * summary.evaluations.density);
});

const bananas = (dim) =>
  defineBlackBox({
    dim,
    logDensity: (x) =>
      x.reduce(
        (sum, value, i) => sum - (value - (i % 2) * ((x[i - 1] ?? 0) ** 2 - 1)) ** 2 / 2 - Math.log(2 * Math.PI) / 2,
        0,
      ),
  });

test.each([
  ['flow', 'flow', { layers: 4 }],
  ["a user's", defineSwap({ ...scaling, name: "a user's" }), {}],
])('%s swap is trained from evaluated points, and is exact', async (name, swap, set) => {
  const { summary } = await sample(bananas(2), {
    seed: 1,
    swap,
    scans: 2000,
    threads: 1,
    set: { ...set, warmup: 0.2 },
  });
  expect([summary.swap, summary.chains]).toEqual([name, 2]);
  expect(logZError(summary, 0)).toBeLessThan(SOUND);
  expect(meanError(summary, 'x[2]', 0)).toBeLessThan(SOUND);
});

test('a run takes a flow where Gaussians fit badly', async () => {
  const { summary } = await sample(bananas(8), { seed: 1, ess: 5000, scans: 1000, threads: 1 });
  expect(summary.swap).toBe('mixture-flow');
  expect(summary.barrier).toBeLessThan(0.5);
  expect(logZError(summary, 0)).toBeLessThan(SOUND);
});
