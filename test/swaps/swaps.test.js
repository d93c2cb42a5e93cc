import { defineTarget } from 'gept';
import { beforeAll, expect, test } from 'vitest';
import { tf } from '../../src/compiler/index.ts';
import { startLadder } from '../../src/engines/compiled/index.ts';
import { hostRandom } from '../../src/host-random.ts';
import { mixtureDiffusionPath } from '../../src/paths/mixture-diffusion.ts';
import { denoise, diffusionMoves, partOf } from '../../src/swaps/diffusion.ts';
import { classicSwap, endpointWeight, swapFrom } from '../../src/swaps/swap.ts';
import { eachBackend } from '../support/backends.js';
import { exactDraws, invariance, overlapping, plainScheme, SOUND } from '../support/invariance.js';

const diffusionSwap = (steps) => swapFrom(diffusionMoves(steps));

const schedule = [0, 0.6, 1];
const linear = plainScheme(overlapping);
const diffusion = plainScheme(overlapping, { path: mixtureDiffusionPath(overlapping, overlapping.mixture) });
const draws = new Map();
beforeAll(async () => {
  for (const scheme of [linear, diffusion]) {
    draws.set(scheme, await exactDraws({ target: overlapping, scheme, schedule, copies: 8192 }));
  }
});

/** The one-step diffusion swap written out afresh, with one mistake. */
const brokenDiffusion = (mistake) => ({
  inputs: {},
  bind(_, path, pair) {
    const part = partOf(pair, tf.scalar(0), 1);
    const logNormal = (offset) => offset.square().sum().div(part.variance.mul(-2));
    const noise = (random) => random.normal([2]).mul(part.variance.sqrt());
    const meanUp = (a, level = part.level) => denoise(path, { ...part, level }, a).mean;
    const logWeight = (a, b, mean) => {
      const lower = path.logDensity(a, pair.lower).add(mistake === 'no kernel terms' ? 0 : logNormal(b.sub(mean)));
      const upper = path
        .logDensity(b, pair.upper)
        .add(mistake === 'no kernel terms' ? 0 : logNormal(a.sub(b.mul(part.keep))));
      return upper.mul(mistake === 'Proposition 3 as printed' ? -1 : 1).sub(lower);
    };
    return {
      up(a, random) {
        const b = meanUp(a).add(noise(random));
        return { state: b, logWeight: logWeight(a, b, meanUp(a)) };
      },
      down(b, random) {
        const a = b.mul(part.keep).add(noise(random));
        const level = mistake === 'the score at the wrong end going down' ? pair.upper : part.level;
        return { state: a, logWeight: logWeight(a, b, meanUp(a, level)) };
      },
    };
  },
});

/** A classic swap that forgets the weight of the transport down. */
const oneSided = {
  inputs: {},
  bind: (_, path, pair) => ({
    up: (state) => ({ state, logWeight: endpointWeight(path, pair, state, state) }),
    down: (state) => ({ state, logWeight: tf.scalar(0) }),
  }),
};

eachBackend((_, open) => {
  const run = async (scheme, swap, steps = ['swap']) =>
    invariance(await open(), {
      target: overlapping,
      scheme: { ...scheme, swap },
      schedule,
      draws: draws.get(scheme),
      steps,
    });

  test.each([
    ['the classic swap', linear, classicSwap],
    ['Diff-PT', diffusion, diffusionSwap(0)],
    ['the diffusion swap with 1 step', diffusion, diffusionSwap(1)],
    ['the diffusion swap with 3 steps', diffusion, diffusionSwap(3)],
  ])('%s leaves each level invariant', async (_, scheme, swap) => {
    const { drift, moved } = await run(scheme, swap, ['refresh', 'swap']);
    expect(moved).toBeGreaterThan(0.6);
    expect(drift).toBeLessThan(SOUND);
  });

  test('a classic swap with one weight only is caught', async () => {
    expect((await run(linear, oneSided)).drift).toBeGreaterThan(SOUND);
  });

  test.each(['no kernel terms', 'Proposition 3 as printed', 'the score at the wrong end going down'])(
    'a diffusion swap with %s is caught',
    async (mistake) => {
      expect((await run(diffusion, brokenDiffusion(mistake))).drift).toBeGreaterThan(SOUND);
    },
  );

  test('with target N(0, I) a diffusion swap always accepts, and a round trip ends at every other scan', async () => {
    const target = defineTarget({
      dim: 2,
      logDensity: (x) => x.square().sum().mul(-0.5),
      mixture: { means: [[0, 0]], sds: 1 },
    });
    const scheme = plainScheme(target, { path: mixtureDiffusionPath(target, target.mixture), swap: diffusionSwap(3) });
    const random = hostRandom(1, 'start');
    const start = { schedule: [0, 0.3, 0.8, 1], copies: 16, point: () => random.normals(2) };
    const ladder = await startLadder({ device: await open(), target, scheme, seed: 1 }, start);
    await ladder.run(8);
    await ladder.beginRound();
    await ladder.run(6);
    const { barrier, roundTrips, logZ } = await ladder.statistics();
    expect(barrier).toBeLessThan(1e-3);
    expect(roundTrips).toBe((16 * 6) / 2);
    expect(logZ.estimate).toBeCloseTo(Math.log(2 * Math.PI), 3);
  });
});

eachBackend(
  (_, open) => {
    test('the written-out diffusion swap is sound when it has no mistake', async () => {
      const setup = {
        target: overlapping,
        scheme: { ...diffusion, swap: brokenDiffusion() },
        schedule,
        steps: ['swap'],
      };
      expect((await invariance(await open(), { ...setup, draws: draws.get(diffusion) })).drift).toBeLessThan(SOUND);
    });
  },
  ['wasm'],
);
