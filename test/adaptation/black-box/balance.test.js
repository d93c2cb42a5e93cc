// The warm-up's test of a user's own proposals against their prior.
import { defineBlackBox, sample } from 'gept';
import { expect, test } from 'vitest';

const step = (random) => random.integer(9) - 4;
const geometric = {
  draw: (random) => Math.floor(Math.log(random.uniform()) / Math.log(0.9)),
  logPrior: (n) => (n < 0 ? -Infinity : n * Math.log(0.9)),
  logLikelihood: (n) => (n < 6 ? -Infinity : 0),
  moves: [(n, { random }) => ({ proposal: n + step(random) })],
  report: (n) => ({ n }),
};

/** The first thing that the run says. It is stopped then, or when the test is over. */
async function alarmOf(definition) {
  const controller = new AbortController();
  await sample(defineBlackBox(definition), {
    seed: 1,
    signal: controller.signal,
    onNotice: (message) => controller.abort(message),
    onProgress: ({ activity }) => activity === 'tuning' && controller.abort('none'),
  }).catch((error) => expect(error).toBe(controller.signal.reason));
  return controller.signal.reason;
}

test.each([
  ['a symmetric step', {}],
  [
    'a step that is lopsided only where the likelihood is 0',
    { moves: [(n, { random }) => (n < 6 ? { proposal: n - 1 } : geometric.moves[0](n, { random }))] },
  ],
  ['a Gibbs step, which cannot be tested', { moves: [(n) => ({ state: n + 1 })] }],
])('%s raises no alarm', async (_, changes) => expect(await alarmOf({ ...geometric, ...changes })).toBe('none'));

test('a logPrior that is not the density of draw is found', async () =>
  expect(await alarmOf({ ...geometric, logPrior: (n) => (n < 0 ? -Infinity : 0) })).toMatch(/Move 1 does not keep/));

test('a lopsided proposal with no logRatio is named in the summary, for a simulator too', async () => {
  const { logLikelihood, ...rest } = geometric;
  const moves = [...rest.moves, (n, { random }) => ({ proposal: n + step(random) + 1 })];
  const target = defineBlackBox({ ...rest, moves, distance: (n) => n, tolerance: 20 });
  const { summary } = await sample(target, { seed: 1, scans: 8, set: { warmup: 0.1 } });
  expect(summary.warnings[0]).toEqual({
    code: 'unbalanced-move',
    message: expect.stringMatching(/Move 2 .* raised n/),
  });
});
