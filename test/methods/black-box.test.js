// Parallel tempering on black boxes that run in this process, against closed forms.
import { defineBlackBox, logNormal, normal, sample } from 'gept';
import { expect, test } from 'vitest';
import { featureModel } from '../../examples/latent-features.js';
import { codesOf, logZError, meanError } from '../support/black-boxes.js';
import { SOUND } from '../support/invariance.js';

const bump = (x, mean, sd) => Math.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * Math.sqrt(2 * Math.PI));

test.each(['slice', 'walk'])('%s weighs two far modes, and finds log Z', async (explorer) => {
  const logDensity = ([a, b]) => Math.log(0.3 * bump(a, -6, 0.3) + 0.7 * bump(a, 5, 1)) - 50 * (b - a) ** 2;
  const { summary } = await sample(defineBlackBox({ dim: 2, logDensity }), { seed: 1, scans: 1024, set: { explorer } });
  expect(meanError(summary, 'x[1]', 1.7)).toBeLessThan(SOUND);
  expect(logZError(summary, Math.log(0.1 * Math.sqrt(2 * Math.PI)))).toBeLessThan(SOUND);
  expect(summary).toMatchObject({ backend: 'javascript', threads: 1, copies: 4, warnings: [] });
});

test('a narrow mode that few climbs would reach is found', async () => {
  const part = (x, weight, mean, sd) => x.reduce((product, value) => product * bump(value, mean, sd), weight);
  const logDensity = (x) => Math.log(part(x, 0.3, -3, 0.3) + part(x, 0.7, 3, 1));
  const { summary } = await sample(defineBlackBox({ dim: 5, logDensity }), { seed: 1, scans: 300 });
  expect(meanError(summary, 'x[1]', 1.2)).toBeLessThan(SOUND);
});

test('a swap costs no evaluation, and calls never overlap', async () => {
  let [calls, running, overlaps] = [0, 0, 0];
  async function logDensity([x]) {
    calls++;
    overlaps += running++;
    await null;
    running--;
    return -x * x;
  }
  const callsFor = async (scans) => {
    calls = 0;
    await sample(defineBlackBox({ dim: 1, logDensity }), {
      seed: 1,
      chains: 5,
      scans,
      set: { explorer: 'walk', warmup: 0 },
    });
    return calls;
  };
  expect((await callsFor(30)) - (await callsFor(10))).toBe(20 * 5 * 4);
  expect(overlaps).toBe(0);
});

test('NaN is a rejection that is reported with its point', async () => {
  const logLikelihood = ({ mu }) => (mu < 0 ? Number.NaN : 0);
  const { summary } = await sample(defineBlackBox({ parameters: { mu: normal(0, 1) }, logLikelihood }), {
    seed: 1,
    scans: 1024,
  });
  expect(summary.warnings).toEqual([{ code: 'nan-density', message: expect.stringMatching(/first at mu = -/) }]);
  expect(meanError(summary, 'mu', Math.sqrt(2 / Math.PI))).toBeLessThan(SOUND);
  expect(logZError(summary, -Math.LN2)).toBeLessThan(SOUND);
});

test('a density that is nowhere finite is an error that shows what was tried', async () => {
  const nowhere = defineBlackBox({ dim: 1, logDensity: () => -Infinity });
  await expect(sample(nowhere, { seed: 1 })).rejects.toThrow(
    /not finite at any of \d+ points.*for example, it is -Infinity at x\[1\] = /,
  );
});

test('a loss in place of a log likelihood is refused', async () => {
  const loss = defineBlackBox({ parameters: { a: logNormal(0, 1) }, logLikelihood: ({ a }) => (a - 2) ** 2 });
  await expect(sample(loss, { seed: 1 })).rejects.toThrow(/rises to .* at a = .*Check its sign/);
});

test('noisy and improper densities are warned of', async () => {
  const codesFor = async (logDensity) =>
    codesOf((await sample(defineBlackBox({ dim: 2, logDensity }), { seed: 1, scans: 8, set: { warmup: 0 } })).summary);
  let calls = 0;
  expect(await codesFor(([a, b]) => Math.sin(calls++) / 10 - a * a - b * b)).toContain('noisy-density');
  expect(await codesFor(([a]) => -a * a)).toContain('improper');
});

test('a custom state gives the exact latent features of two rows', async () => {
  const target = defineBlackBox(featureModel([[1.5, -1]]));
  const { summary } = await sample(target, { seed: 1, copies: 8, scans: 500, set: { warmup: 0.05 } });
  expect(meanError(summary, 'features', 2.3291)).toBeLessThan(SOUND);
  expect(meanError(summary, 'shared', 0.4607)).toBeLessThan(SOUND);
  expect(logZError(summary, -4.63277)).toBeLessThan(SOUND);
});
