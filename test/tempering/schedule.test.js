import fc from 'fast-check';
import { expect, test } from 'vitest';
import { geometricSpacing } from '../../src/paths/path.ts';
import { withCopies } from '../../src/tempering/saved.ts';
import { equalisedSchedule, evenSchedule } from '../../src/tempering/schedule.ts';

const ratios = fc.integer({ min: -8, max: 14 }).map((power) => 10 ** power);
const rejections = fc.array(fc.double({ min: 0, max: 1, noNaN: true }), { minLength: 1, maxLength: 30 });

test('a tuned schedule rises from 0 to 1, whatever was rejected', () => {
  const property = fc.property(ratios, rejections, fc.integer({ min: 2, max: 60 }), (ratio, rejection, chains) => {
    const spacing = geometricSpacing(ratio);
    const schedule = equalisedSchedule(evenSchedule(rejection.length + 1, spacing), rejection, chains, spacing);
    expect([schedule.length, schedule[0], schedule.at(-1)]).toEqual([chains, 0, 1]);
    for (let n = 1; n < chains; n++) expect(schedule[n]).toBeGreaterThan(schedule[n - 1]);
  });
  fc.assert(property, { seed: 1 });
});

test('levels that already reject equally stay', () => {
  const schedule = [0, 0.01, 0.3, 1];
  const tuned = equalisedSchedule(schedule, [0.4, 0.4, 0.4], 4, geometricSpacing(50));
  for (const [n, s] of tuned.entries()) expect(s).toBeCloseTo(schedule[n], 10);
});

test('copies are cut or repeated whole', () => {
  const saved = { firstCopy: 0, copies: 2, shared: null, perCopy: { a: Float64Array.of(1, 2, 3, 4), b: ['x', 'y'] } };
  expect(withCopies(saved, 3).perCopy).toEqual({ a: Float64Array.of(1, 2, 3, 4, 1, 2), b: ['x', 'y', 'x'] });
  expect(withCopies(saved, 1).perCopy).toEqual({ a: Float64Array.of(1, 2), b: ['x'] });
});
