import seedrandom from 'seedrandom';
import { expect, test } from 'vitest';
import { summariseModes } from '../../src/diagnostics/modes.ts';

const [COPIES, LENGTH] = [8, 5000];

/** A chain that redraws its mode one step in ten: x is uniform on (0, 1) with probability ¾, or else on (10, 11). */
function stickyRun() {
  const random = seedrandom('modes');
  const rows = new Float64Array(COPIES * LENGTH);
  let offset = 0;
  const x = rows.map((_, row) => {
    if (row % LENGTH === 0 || random() < 0.1) offset = random() < 0.75 ? 0 : 10;
    return offset + random();
  });
  const draws = { copy: rows.map((_, row) => Math.floor(row / LENGTH) + 1), 'x[1]': x };
  return { draws, summary: { copies: COPIES, parameters: [{ name: 'x[1]' }] } };
}

const side = (draw) => (draw['x[1]'] < 5 ? 'low' : 'high');

test('gives each mode its weight, an error that allows for autocorrelation, and its own intervals', () => {
  const [low, high] = summariseModes(stickyRun(), side);
  const trueError = Math.sqrt((0.75 * 0.25 * 19) / (COPIES * LENGTH));
  expect([low.mode, high.mode]).toEqual(['low', 'high']);
  expect(Math.abs(low.weight - 0.75)).toBeLessThan(4 * trueError);
  expect(Math.abs(low.standardError / trueError - 1)).toBeLessThan(0.2);
  const { median, interval66, interval95 } = high.parameters[0];
  const found = [median, ...interval66, ...interval95];
  // No quantile of 10,000 uniform numbers has a standard error above 0.005.
  for (const [i, p] of [0.5, 0.17, 0.83, 0.025, 0.975].entries())
    expect(Math.abs(found[i] - 10 - p)).toBeLessThan(0.02);
});

test('uses the weights of weighted draws', () => {
  const run = stickyRun();
  run.draws.weight = run.draws['x[1]'].map((x) => (x < 5 ? 1 : 18 * (x - 10)));
  const [high] = summariseModes(run, side);
  expect(high.mode).toBe('high');
  expect(Math.abs(high.weight - 0.75)).toBeLessThan(4 * high.standardError);
  expect(Math.abs(high.parameters[0].median - 10 - Math.SQRT1_2)).toBeLessThan(0.02);
});

test('refuses a misspelt name, and a label that is not one of a few', () => {
  expect(() => summariseModes(stickyRun(), (draw) => draw.x > 5)).toThrow(/no "x"/);
  expect(() => summariseModes(stickyRun(), (draw) => draw['x[1]'])).toThrow(/up to 1000 labels/);
});
