import { beforeAll, expect, test } from 'vitest';
import { hostFunction } from '../../src/compiler/index.ts';
import { hostRandom } from '../../src/host-random.ts';
import { mixtureBlocks, mixtureFlowMoves, modeFlow } from '../../src/swaps/mixture-flow.ts';
import { swapFrom } from '../../src/swaps/swap.ts';
import { eachBackend } from '../support/backends.js';
import { exactDraws, invariance, overlapping, plainScheme, SOUND } from '../support/invariance.js';

const schedule = [0, 1];
const architecture = {
  width: 4,
  frames: [
    { centre: [-1, 0.3], axes: [0.3, -0.5, 0.6, 0.2], logMass: 0.4 },
    { centre: [0.8, -0.2], axes: [0.2, 1, 0.9, 0.1], logMass: 0 },
  ],
};
const blocks = mixtureBlocks(2, architecture);
const randomWeights = (count) =>
  hostRandom(1, 'weights')
    .normals(count)
    .map((value) => 0.2 * value);
const values = randomWeights(2 * blocks.modes.shape[1]);

const sound = mixtureFlowMoves(2, architecture);
const inOtherFrames = (change) => mixtureFlowMoves(2, { ...architecture, frames: architecture.frames.map(change) });
const TWINS = {
  'other shares of the modes on the way down': {
    ...sound,
    backward: inOtherFrames((frame) => ({ ...frame, logMass: -2 * frame.logMass })).backward,
  },
  'a state that is kept on the way down': {
    ...sound,
    backward: (x, context) => sound.backward(x, { ...context, drawReference: () => x }),
  },
};

let draws;
beforeAll(async () => {
  draws = await exactDraws({ target: overlapping, scheme: plainScheme(overlapping), schedule, copies: 8192 });
});

test.each([1, 2, 5])("a mode's flow in %i dimensions is undone by its inverse", (dim) => {
  const flow = modeFlow(dim, 4);
  const thereAndBack = (packed, u) => {
    const weights = flow.layout.unpack(packed);
    const there = flow.forward(weights, u);
    const back = flow.inverse(weights, there.state);
    return [there.state.sub(u).abs().max(), back.state.sub(u).abs().max(), back.logDet.sub(there.logDet).abs()];
  };
  const run = hostFunction(thereAndBack, [[flow.layout.size], [dim]]);
  const [[moved], [missed], [logDetGap]] = run(randomWeights(flow.layout.size), hostRandom(1, 'u').normals(dim));
  expect(moved).toBeGreaterThan(0.01);
  expect(missed + logDetGap).toBeLessThan(1e-9);
});

eachBackend((backend, open) => {
  const run = async (moves, more) => {
    const scheme = plainScheme(overlapping, { swap: swapFrom(moves, { blocks, values }) });
    return invariance(await open(), {
      target: overlapping,
      scheme,
      schedule,
      draws,
      steps: ['swap'],
      scans: 6,
      ...more,
    });
  };

  test('a swap through untrained flows for the modes leaves both levels invariant', async () => {
    const { drift, moved } = await run(sound);
    expect(moved).toBeGreaterThan(0.2);
    expect(drift).toBeLessThan(SOUND);
  });

  const repeated = { exchange: { rule: 'repeated', swaps: 6 }, scans: 1 };

  test('so do several tries in one scan, which move more states than one', async () => {
    const [once, often] = [await run(sound, { scans: 1 }), await run(sound, repeated)];
    expect(often.moved).toBeGreaterThan(1.2 * once.moved);
    expect(often.drift).toBeLessThan(SOUND);
  });

  test.runIf(backend === 'wasm').each(Object.keys(TWINS))('one with %s is caught', async (mistake) => {
    expect((await run(TWINS[mistake])).drift).toBeGreaterThan(SOUND);
    expect((await run(TWINS[mistake], repeated)).drift).toBeGreaterThan(SOUND);
  });
});
