import { defineTarget, periodic } from 'gept';
import { expect, test } from 'vitest';
import { openWasm } from '../../src/compiler/backends/wasm/index.ts';
import { summariseDraws } from '../../src/diagnostics/parameters.ts';
import { autoregressive, mapDraws, sourceOf } from '../support/synthetic-runs.js';
import { drawColumns, valuesAt, zScore } from './support.js';

const TURN = 2 * Math.PI;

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
