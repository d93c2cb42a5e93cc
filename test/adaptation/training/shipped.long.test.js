// The shipped models keep their figures.
import { sample } from 'gept';
import { expect, test } from 'vitest';
import { coverage } from '../../../scripts/reproduce/gept/mixture.js';

const paper = { preset: 'paper', seed: 1, threads: 1, copies: 16, set: { warmup: 0.1 } };

test("gmm2-flow finds every mode, at over 1.25 times the classic swap's rate of 0.10", async () => {
  const { summary, draws } = await sample('gmm40', { ...paper, model: 'gmm2-flow', scans: 5000 });
  expect(summary.roundTripRate).toBeGreaterThan(0.125);
  expect(coverage(draws, 1 / 40).totalVariation).toBeLessThan(0.05);
  expect(summary.warnings.map(({ code }) => code)).not.toContain('model-target');
});

test("gmm10-diffusion beats the paper's rate of 0.0713 with 30 chains", async () => {
  const { summary } = await sample('gmm40', { ...paper, dim: 10, model: 'gmm10-diffusion', chains: 30, scans: 1000 });
  expect(summary.roundTripRate).toBeGreaterThan(0.0713);
  expect(Math.abs(summary.logZ.estimate)).toBeLessThan(4 * summary.logZ.standardError);
});
