// Whole runs with periodic parameters, fixed values and starting points.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineBlackBox, defineTarget, periodic, sample } from 'gept';
import { expect, test } from 'vitest';
import { gept as command, scratch } from '../support/command.js';

const TURN = 2 * Math.PI;

/** The mean of f over a circle. The trapezoid rule converges geometrically there. */
const roundTheCircle = (f) => Array.from({ length: 512 }, (_, i) => f((TURN * i) / 512) / 512).reduce((a, b) => a + b);

const [CONCENTRATION, CENTRE] = [30, 0.02];
const parameters = { angle: periodic(0, TURN) };

test.each([
  ['compiled', defineTarget({ parameters, logLikelihood: ({ angle }) => angle.sub(CENTRE).cos().mul(CONCENTRATION) })],
  ['black-box', defineBlackBox({ parameters, logLikelihood: ({ angle }) => CONCENTRATION * Math.cos(angle - CENTRE) })],
])('a %s von Mises density on the seam is one mode, with its own log Z, mean and sd', async (_, target) => {
  const { summary, draws } = await sample(target, { seed: 3, threads: 1 });
  const mass = roundTheCircle((t) => Math.exp(CONCENTRATION * Math.cos(t)));
  const length = roundTheCircle((t) => Math.cos(t) * Math.exp(CONCENTRATION * Math.cos(t))) / mass;
  const [{ mean, mcseMean, sd, essBulk }] = summary.parameters;
  expect(summary.warnings).toEqual([]);
  expect(summary.modes).toHaveLength(1);
  expect(Math.abs(summary.logZ.estimate - Math.log(mass))).toBeLessThan(4 * summary.logZ.standardError);
  expect(Math.abs(Math.sin(mean - CENTRE))).toBeLessThan(4 * mcseMean);
  expect(Math.abs(sd / Math.sqrt(-2 * Math.log(length)) - 1)).toBeLessThan(4 / Math.sqrt(essBulk));
  expect(draws.angle.every((value) => value >= 0 && value <= Math.fround(TURN))).toBe(true);
});

test('the command keeps --fix, --start and --ess for a resumed run, and log Z is the evidence given the values', async () => {
  const cwd = scratch();
  const model = `import { defineBlackBox, halfNormal, normal } from 'gept';
    export default defineBlackBox({
      parameters: { s: halfNormal(1), m: normal(0, 1, { shape: [2] }) },
      logLikelihood: ({ s, m }) => -0.5 * ((m[0] + m[1] - 1) / s) ** 2 - Math.log(s * Math.sqrt(2 * Math.PI)),
    });`;
  writeFileSync(join(cwd, 'model.js'), model);
  writeFileSync(join(cwd, 'start.csv'), 'm[1]\n0.5\n-1\n');
  const flags = '--fix s=2 --fix m[2]=-1 --start start.csv --seed 5 --threads 1 --scans 20 --out run'.split(' ');
  expect((await command(['sample', 'model.js', ...flags], { cwd })).status).toBe(0);
  rmSync(join(cwd, 'start.csv'));
  expect((await command(['resume', 'run', '--ess', '3000'], { cwd })).status).toBe(0);

  const { logZ, parameters, warnings } = JSON.parse(readFileSync(join(cwd, 'run/summary.json'), 'utf8'));
  const [s, first, second] = parameters;
  expect([s.mean, s.sd, second.mean, second.sd, warnings]).toEqual([2, 0, -1, 0, []]);
  expect(Math.min(first.essBulk, first.essTail)).toBeGreaterThanOrEqual(3000);
  expect(Math.abs(first.mean - 0.4)).toBeLessThan(4 * first.mcseMean);
  expect(Math.abs(logZ.estimate + 0.4 + Math.log(10 * Math.PI) / 2)).toBeLessThan(4 * logZ.standardError);
});
