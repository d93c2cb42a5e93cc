import { expect, test } from 'vitest';
import { withoutSymptoms } from '../../src/diagnostics/symptoms.ts';

test.each([
  [
    ['improper', 'low-ess', 'nan-density', 'copies-disagree'],
    ['improper', 'nan-density'],
  ],
  [
    ['low-ess', 'copies-disagree'],
    ['low-ess', 'copies-disagree'],
  ],
])('of %j, %j are shown', (codes, shown) => {
  expect(withoutSymptoms(codes.map((code) => ({ code, message: '' }))).map(({ code }) => code)).toEqual(shown);
});
