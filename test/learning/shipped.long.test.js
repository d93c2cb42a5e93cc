// The shipped models keep their figures, and the manual's commands work.
import { readFileSync } from 'node:fs';
import { sample } from 'gept';
import { expect, test } from 'vitest';
import { coverage } from '../../scripts/reproduce/gept/mixture.js';
import { gept, scratch } from '../support/command.js';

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

test("the manual's commands train a flow, use it and train it further", async () => {
  const manual = readFileSync(new URL('../../docs/learned-swaps.md', import.meta.url), 'utf8');
  const commands = [...manual.matchAll(/^gept (.*\bflow\b.*?) +#/gm)].map(([, line]) => line.split(' '));
  expect(commands).toHaveLength(3);
  const cwd = scratch();
  for (const args of commands) {
    const briefly = args[0] === 'train' ? ['--set', 'trainingSteps=10', '--set', 'batch=16'] : ['--scans', 50];
    const common = ['--backend', 'wasm', '--threads', 1, '--set', 'warmup=0'];
    const { status, stdout, stderr } = await gept([...args, ...briefly, ...common], { cwd });
    expect(status, stderr).toBe(0);
    if (args[0] === 'train') expect(stdout + stderr).toMatch(/Training is (never )?repaid/);
  }
});
