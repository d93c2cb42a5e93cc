import { beforeAll, expect, test } from 'vitest';
import { hamiltonian } from '../../src/explorers/hamiltonian.ts';
import { eachBackend } from '../support/backends.js';
import { exactDraws, invariance, overlapping, plainScheme, SOUND } from '../support/invariance.js';

const schedule = [0, 0.4, 1];
let draws;
beforeAll(async () => {
  draws = await exactDraws({ target: overlapping, scheme: plainScheme(overlapping), schedule, copies: 2048 });
});

const explorers = {
  'tuned HMC': hamiltonian({ moves: 1 }),
  'fixed HMC': hamiltonian({ moves: 2, leapfrogs: 2, stepSize: 0.6 }),
  MALA: hamiltonian({ moves: 2, leapfrogs: 1, stepSize: 0.7 }),
};

/** The same move, aimed at a density a little too hot. */
const tooHot = (explorer) => ({
  ...explorer,
  explore: (z, move) => explorer.explore(z, { ...move, logDensity: (at) => move.logDensity(at).mul(0.7) }),
});

eachBackend((name, open) => {
  const run = async (explorer, steps = ['explore']) => {
    const scheme = plainScheme(overlapping, { explorer });
    return invariance(await open(), { target: overlapping, scheme, schedule, draws, steps });
  };

  test.each(Object.keys(explorers))('%s leaves each level invariant', async (kind) => {
    const { drift, moved } = await run(explorers[kind]);
    expect(moved).toBeGreaterThan(0.5);
    expect(drift).toBeLessThan(SOUND);
  });

  test.each(Object.keys(explorers).slice(0, name === 'wasm' ? 3 : 1))(
    '%s on the wrong density is caught',
    async (kind) => {
      expect((await run(tooHot(explorers[kind]))).drift).toBeGreaterThan(SOUND);
    },
  );
});
