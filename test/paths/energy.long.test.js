import { beforeAll, describe, expect, test } from 'vitest';
import { endpointWeight } from '../../src/swaps/swap.ts';
import { diffusionDesign, learnedParts, randomWeights } from '../adaptation/training/untrained.js';
import { eachBackend } from '../support/backends.js';
import { exactDraws, invariance, overlapping, plainScheme, SOUND } from '../support/invariance.js';

const schedule = [0, 0.6, 1];

/** The same transports, weighed without the terms of their Gaussian steps. */
const withoutKernelTerms = (swap) => ({
  inputs: {},
  bind(item, path, pair) {
    const transport = swap.bind(item, path, pair);
    const weighed = (a, b, state) => ({ state, logWeight: endpointWeight(path, pair, a, b) });
    return {
      up(a, random) {
        const { state } = transport.up(a, random);
        return weighed(a, state, state);
      },
      down(b, random) {
        const { state } = transport.down(b, random);
        return weighed(state, b, state);
      },
    };
  },
});

// A symmetric energy has no hidden layer to damp its weights, and with large ones hardly any swap is accepted.
describe.each([
  ['preconditioned', 0.3],
  ['paper', 0.3],
  ['symmetric', 0.05],
])('on an untrained %s energy', (network, sd) => {
  const design = diffusionDesign(network);
  const scheme = plainScheme(overlapping, learnedParts(overlapping, design, randomWeights(design, 3, sd), 2));
  let draws;
  beforeAll(async () => {
    draws = await exactDraws({ target: overlapping, scheme, schedule, copies: 4096 });
  });

  eachBackend((_, open) => {
    const run = async (swap, steps) =>
      invariance(await open(), { target: overlapping, scheme: { ...scheme, swap }, schedule, draws, steps });

    test('diffusion swaps leave each level invariant', async () => {
      const { drift, moved } = await run(scheme.swap, ['swap']);
      expect(moved).toBeGreaterThan(0.4);
      expect(drift).toBeLessThan(SOUND);
    });

    test('swaps with no kernel terms are caught', async () => {
      expect((await run(withoutKernelTerms(scheme.swap), ['swap'])).drift).toBeGreaterThan(SOUND);
    });
  });
});
