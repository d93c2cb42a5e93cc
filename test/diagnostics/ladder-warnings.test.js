import { expect, test } from 'vitest';
import { byName, COUNTERS } from '../../src/diagnostics/counters.ts';
import { ladderWarnings } from '../../src/diagnostics/ladder-warnings.ts';
import { MAY_REJECT, ONLY_IN_FLOAT32 } from '../../src/targets/overflow.ts';

const level = (counts) => ({ ...byName(COUNTERS, () => 0), moves: 10_000, swaps: 5000, ...counts });
const sound = {
  levels: [level(), level(), level({ divergences: 3 })],
  rejection: [0.4, 0.5],
  roundTrips: 2000,
  logZ: { estimate: 1, standardError: 0.01 },
  oneWayLogZ: { up: 0.98, down: 1.1 },
};
const warningsOf = (changes) =>
  ladderWarnings({ statistics: { ...sound, ...changes }, copies: 32, scans: 1000, offender: 'tau = -1' });

test('a sound ladder has no warning', () => {
  expect(warningsOf({})).toEqual([]);
});

test.each([
  ['few-round-trips', { roundTrips: 20 }, 'about 10000 scans'],
  ['bottleneck', { rejection: [0.4, 0.995], roundTrips: 150 }, 'Levels 1 and 2 reject 99.5%'],
  ['divergences', { levels: [level(), level(), level({ divergences: 300 })] }, '3% of the moves'],
  [
    'nan-density',
    { levels: [level({ invalidSwaps: 2 }), level({ invalidProposals: 5 }), level()] },
    'at 7 proposals, first at tau = -1',
  ],
  ['nan-gradient', { levels: [level(), level({ invalidGradients: 4 }), level()] }, 'first at tau = -1'],
  ['log-z-disagreement', { oneWayLogZ: { up: -2, down: 3 } }, '-2.00 from the swaps up and 3.00'],
])('%s is the only warning for its fault', (code, changes, text) => {
  expect(warningsOf(changes)).toEqual([{ code, message: expect.stringContaining(text) }]);
});

test('a bottleneck that plenty of round trips have passed has done no harm', () => {
  expect(warningsOf({ rejection: [0.4, 0.97] })).toEqual([]);
});

test.each([
  ['overflow', null, 500, []],
  ['float32 alone, seldom', `tau = 1${ONLY_IN_FLOAT32}`, 5, []],
  [
    'float32 alone, often',
    `tau = 1${ONLY_IN_FLOAT32}`,
    500,
    [expect.stringMatching(/^Rounding .* --precision f64\.$/)],
  ],
])('a NaN made by %s is not laid at the density', (_, offender, invalidProposals, messages) => {
  const statistics = { ...sound, levels: [level(), level(), level({ invalidProposals, invalidGradients: 9 })] };
  expect(ladderWarnings({ statistics, copies: 32, scans: 1000, offender }).map(({ message }) => message)).toEqual(
    messages,
  );
});

test.each([
  [5, []],
  [500, ['nan-density']],
])("a program's own rejections count only near the draws: %i at the target", (invalidProposals, codes) => {
  const statistics = { ...sound, levels: [level(), level({ invalidProposals: 900 }), level({ invalidProposals })] };
  const warnings = ladderWarnings({ statistics, copies: 32, scans: 1000, offender: `tau = 1${MAY_REJECT}` });
  expect(warnings.map(({ code }) => code)).toEqual(codes);
});

test('log Z cannot disagree before every pair has tried a swap', () => {
  const oneWayLogZ = { up: Infinity, down: -Infinity };
  expect(warningsOf({ levels: [level(), level({ swaps: 0 }), level()], logZ: null, oneWayLogZ })).toEqual([]);
});
