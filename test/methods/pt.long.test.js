// Some of `npm run reproduce -- defaults`: whole runs with no options, judged against known answers.
import { sample } from 'gept';
import { expect, test } from 'vitest';
import { problems } from '../../scripts/reproduce/defaults/problems.js';
import { lacksReferences } from '../targets/support.js';

async function expectSound(name) {
  const { target, options, judge } = problems[name]();
  const run = await sample(target, { seed: 1, threads: 1, ...options });
  expect(judge(run).filter(({ holds }) => !holds)).toEqual([]);
  return run.summary;
}

test.skipIf(lacksReferences).each(['eight schools', 'eight schools, centred', '40 modes, moved by 300'])(
  '%s',
  expectSound,
);

test.each([
  'regression: correlation 0.998, scales 10⁴ apart',
  'two far modes on a diagonal',
  "Neal's funnel",
  'fault: a ridge without end',
  'fault: NaN on half the space',
])('%s', expectSound);

test('float64 is taken where float32 would round the density', async () => {
  expect((await expectSound('regression: a trend in calendar years')).precision).toBe('f64');
});
