import { defineBlackBox, normal, real, sample } from 'gept';
import { describe, expect, test } from 'vitest';
import { models } from '../../examples/counts.js';
import { readCheckpoint } from '../../src/io/run/checkpoint.ts';
import { logHeight, squaredDistance } from '../../src/references/gaussians.ts';
import { codesOf, errorOf, logZError } from '../support/black-boxes.js';
import { scratch } from '../support/command.js';
import { SOUND } from '../support/invariance.js';

function probabilityError({ findings }, name, truth) {
  const [, probability, standardError] = findings.models.rows.find((row) => row[0] === name);
  return Math.abs(probability - truth) / standardError;
}

test('a regression has its exact model probabilities, and its jumps their exact acceptance', async () => {
  const x = [
    [1, 1, 0],
    [1, -1, 1],
    [1, 2, 1],
    [1, 0, -1],
    [1, -2, -1],
    [1, 1, 2],
  ];
  const y = [1.2, 0.1, 2.3, 0.4, -1.1, 1.4];
  const exact = { 1: 0.0135, 2: 0.1088, 3: 0.022, 12: 0.3079, 13: 0.0487, 23: 0.1455, 123: 0.3537 };
  const regression = (name) => ({
    name,
    parameters: Object.fromEntries([...name].map((j) => [j, real()])),
    logLikelihood: (b) =>
      y.reduce((sum, yi, i) => sum - [...name].reduce((rest, j) => rest - b[j] * x[i][j - 1], yi) ** 2 / 2, 0),
  });
  const target = defineBlackBox({ models: Object.keys(exact).map(regression) });
  const set = { jumps: 'uniform', df: 0, explorer: 'walk' };
  const out = scratch();
  const { summary, draws } = await sample(target, {
    out,
    method: 'rj',
    seed: 1,
    copies: 16,
    scans: 600,
    set: { ...set, warmup: 0.1 },
  });
  for (const [name, truth] of Object.entries(exact)) expect(probabilityError(summary, name, truth)).toBeLessThan(SOUND);
  const rateOf = (_, copy) =>
    draws.model.subarray(600 * copy, 600 * (copy + 1)).filter((k, t, own) => t > 0 && k !== own[t - 1]).length / 599;
  expect(errorOf(Array.from({ length: 16 }, rateOf), 0.437)).toBeLessThan(SOUND);
  expect(codesOf(summary)).toContain('improper-prior');

  // Each posterior is normal, so a jump's ratio is that of two probabilities, wherever it starts and ends.
  const { design } = (await readCheckpoint(out)).checkpoint.snapshot.shared.ladder.ensemble;
  const evidences = design.jumps.gaussians.map((gaussian, model) => {
    const x = [...gaussian.shift].map((_, i) => Math.sin(model + 5 * i));
    return Math.exp(target.logLikelihood({ model, x }) - logHeight(gaussian) + squaredDistance(gaussian, x) / 2);
  });
  const total = evidences.reduce((sum, evidence) => sum + evidence);
  expect(evidences.map((evidence) => evidence / total)).toEqual(Object.values(exact).map((p) => expect.closeTo(p, 4)));
});

test.each(['rj', 'pt'])('%s weighs a model that has no parameters', async (method) => {
  // Four observations that sum to 2.9 give a Bayes factor of exp(2.9²/10)/√5.
  const logLikelihood = ({ mu }) => 2.9 * mu - 2 * mu * mu;
  const target = defineBlackBox({
    models: [
      { name: 'null', parameters: {}, logLikelihood: () => logLikelihood({ mu: 0 }), weight: 3 },
      { name: 'effect', parameters: { mu: normal(0, 1) }, logLikelihood },
    ],
  });
  const { summary } = await sample(target, { method, seed: 1, scans: 500, set: { explorer: 'walk' } });
  expect(probabilityError(summary, 'null', 3 / (3 + Math.exp(0.841) / Math.sqrt(5)))).toBeLessThan(SOUND);
  expect(codesOf(summary)).toEqual([]);
});

describe('Poisson against negative binomial', () => {
  const target = defineBlackBox({ models: models([2, 3, 3, 4, 5, 5, 6, 8, 9, 12]) });

  test('rj gives the probabilities, and the means within a model', async () => {
    const { summary } = await sample(target, { method: 'rj', seed: 1, scans: 1000, set: { explorer: 'walk' } });
    expect(probabilityError(summary, 'negative binomial', 0.92689)).toBeLessThan(SOUND);
    // Within the Poisson model λ is Gamma(58, 11), and about 290 draws are there.
    const [, , mean] = summary.findings.withinModels.rows.find((row) => row[1] === 'lambda');
    expect(Math.abs(mean - 58 / 11)).toBeLessThan((SOUND * Math.sqrt(58)) / 11 / Math.sqrt(200));
    expect([summary.logZ, codesOf(summary)]).toEqual([null, []]);
  });

  test('pt gives log Z as well', async () => {
    const { summary } = await sample(target, { seed: 1, scans: 512, set: { explorer: 'walk' } });
    expect(probabilityError(summary, 'Poisson', 0.07311)).toBeLessThan(SOUND);
    expect(logZError(summary, Math.log((Math.exp(-29.68468) + Math.exp(-27.14483)) / 2))).toBeLessThan(SOUND);
  });
});

const density = defineBlackBox({ dim: 1, logDensity: ([x]) => -x * x });

test.each([
  [density, { method: 'rj' }, /needs a list of models/],
  [density, { method: 'abc' }, /needs a simulator/],
  ['gaussian', { method: 'anytime' }, /is for black boxes/],
  [density, { method: 'anytime', chains: 3, set: { workers: 2 } }, /at least 4 chains/],
  [density, { method: 'anytime', set: { rounds: 2 } }, /is for a simulator/],
  [density, { swap: 'diffusion' }, /no gradient for a diffusion swap/],
  [density, { backend: 'wasm' }, /leave out --backend/],
  [density, { set: { explorer: 'hmc' } }, /use slice or walk/],
  ['gaussian', { set: { explorer: 'slice' } }, /is for black boxes/],
])('a method that does not suit its target says so (%#)', async (target, options, message) => {
  await expect(sample(target, options)).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringMatching(message),
  });
});
