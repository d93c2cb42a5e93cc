import { defineBlackBox, defineTarget, periodic, sample } from 'gept';
import { expect, test } from 'vitest';
import { openWasm } from '../../src/compiler/backends/wasm/index.ts';
import { summariseDraws } from '../../src/diagnostics/parameters.ts';
import { autoregressive, mapDraws, sourceOf } from '../support/synthetic-runs.js';
import { drawColumns, valuesAt, zScore } from './support.js';

const TURN = 2 * Math.PI;

/** The mean of f over a circle. The trapezoid rule converges geometrically there. */
const roundTheCircle = (f) => Array.from({ length: 512 }, (_, i) => f((TURN * i) / 512) / 512).reduce((a, b) => a + b);

test('the prior is normalised in the plane, and its draws are of that density', async () => {
  const target = defineTarget({ parameters: { hour: periodic(3, 27) }, logLikelihood: ({ hour }) => hour.mul(0) });
  const rings = Array.from({ length: 400 }, (_, i) => (i + 0.5) / 100).map((r) => ({
    r,
    mass: (TURN * r * Math.exp(valuesAt(target.logDensity, [0.6 * r, -0.8 * r])[0])) / 100,
  }));
  const moment = (power) => rings.reduce((sum, { r, mass }) => sum + mass * r ** power, 0);
  expect(moment(0)).toBeCloseTo(1, 8);

  const device = await openWasm({ precision: 'f32', threads: 1 });
  const draw = (random) => ((x) => x.concat(target.report(x)))(target.prior.sample(random));
  const [x, y, hour] = await drawColumns(device, draw, 8000);
  await device.dispose();
  const radii = x.map((_, i) => Math.hypot(x[i], y[i]));
  expect(zScore(radii, moment(1))).toBeLessThan(4);
  for (const edge of [4, 15, 24]) {
    const below = hour.map((value) => Number(value < edge));
    expect(zScore(below, (edge - 3) / 24)).toBeLessThan(4);
  }
});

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
  expect(summary.modes?.length ?? 1).toBe(1);
  expect(Math.abs(summary.logZ.estimate - Math.log(mass))).toBeLessThan(4 * summary.logZ.standardError);
  expect(Math.abs(Math.sin(mean - CENTRE))).toBeLessThan(4 * mcseMean);
  expect(Math.abs(sd / Math.sqrt(-2 * Math.log(length)) - 1)).toBeLessThan(4 / Math.sqrt(essBulk));
  expect(draws.angle.every((value) => value >= 0 && value <= Math.fround(TURN))).toBe(true);
});

const summaryOn = (low, high, draws) =>
  summariseDraws(sourceOf({ a: draws }, {}, [{ name: 'a', shape: [], circles: [{ low, high }] }]))[0];

test.each([1e-9, 0.5, 20])('draws of sd %s about the seam are summarised as they would be away from it', (width) => {
  const offsets = mapDraws(autoregressive('seam', 4, 1000, 0.5), (x) => width * x);
  const [line] = summariseDraws(sourceOf({ a: offsets }));
  const wrapped = mapDraws(offsets, (x) => (x < 0 ? 180 + x : x - 180));
  const circle = summaryOn(-180, 180, wrapped);
  expect(Math.abs(Math.abs(circle.mean) - 180)).toBeLessThan(4 * line.mcseMean);
  for (const key of ['sd', 'mcseMean', 'essBulk', 'essTail', 'rhat']) expect(circle[key] / line[key]).toBeCloseTo(1, 1);
  expect((circle.q95 - circle.q5) / (line.q95 - line.q5)).toBeCloseTo(1, 3);
});

test('R-hat sees copies that disagree about an angle', () => {
  const draws = mapDraws(
    autoregressive('apart', 4, 500, 0),
    (x, copy) => (0.1 * x + (copy ? 0.3 : -0.3) + TURN) % TURN,
  );
  expect(summaryOn(0, TURN, draws).rhat).toBeGreaterThan(1.2);
});

test('wrong ends are refused', () => {
  expect(() => periodic(1, 1)).toThrow('low < high');
  expect(() => periodic(0, Infinity)).toThrow('must be finite');
});
