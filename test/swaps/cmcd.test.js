import { beforeAll, expect, test } from 'vitest';
import { hostRandom } from '../../src/host-random.ts';
import { initialWeights, layoutOf, perturbedWeights } from '../../src/networks/weights.ts';
import { identityCoordinates } from '../../src/references/coordinates.ts';
import { cmcdMoves, controlNetwork } from '../../src/swaps/cmcd.ts';
import { swapFrom } from '../../src/swaps/swap.ts';
import { eachBackend } from '../support/backends.js';
import { exactDraws, invariance, overlapping, plainScheme, SOUND } from '../support/invariance.js';

const STEPS = 3;
const schedule = [0, 0.6, 1];
const architecture = { layers: 1, width: 4, active: [0, 1] };
const control = controlNetwork({ dim: 2, architecture });
const { size, offsets } = layoutOf(control.blocks);
const values = hostRandom(1, 'weights')
  .normals(2 * size)
  .map((value) => 0.15 * value);
// A drift that is clearly not 0, and steps long enough for the gradient to matter.
for (const pair of [0, 1]) {
  values.set([0.6, -0.6], pair * size + offsets.shift);
  for (const end of ['lowerNoise', 'upperNoise']) values.set([0.3, 0.3], pair * size + offsets[end]);
}

const sound = cmcdMoves(control, STEPS);
const reversed = { ...control, drift: (...args) => control.drift(...args).neg() };
const TWINS = {
  'the same sign of the drift in both directions': { ...sound, backward: cmcdMoves(reversed, STEPS).backward },
  'the gradient taken at the wrong end': {
    ...sound,
    backward: (x, context) => sound.backward(x, { ...context, lower: context.upper, upper: context.lower }),
  },
  'no kernel terms': Object.fromEntries(
    Object.entries(sound).map(([way, move]) => [way, (...args) => ({ ...move(...args), logCorrection: 0 })]),
  ),
};

let draws;
beforeAll(async () => {
  draws = await exactDraws({ target: overlapping, scheme: plainScheme(overlapping), schedule, copies: 16384 });
});

eachBackend((backend, open) => {
  const run = async (moves, weights = { blocks: control.blocks, values }) => {
    const scheme = plainScheme(overlapping, { swap: swapFrom(moves, weights) });
    return invariance(await open(), { target: overlapping, scheme, schedule, draws, steps: ['swap'], scans: 8 });
  };

  test('a cmcd swap with an untrained network leaves each level invariant', async () => {
    const { drift, moved } = await run(sound);
    expect(moved).toBeGreaterThan(0.2);
    expect(drift).toBeLessThan(SOUND);
  });

  test.runIf(backend === 'wasm')(
    'so does one with a symmetric network, even on a target that lacks the symmetry',
    async () => {
      const symmetric = { symmetry: { particles: { count: 2, space: 1 } }, centre: 0, sd: 1 };
      const own = controlNetwork({
        dim: 2,
        coordinates: identityCoordinates(2),
        architecture: { ...architecture, symmetric },
      });
      const random = hostRandom(1, 'symmetric weights');
      const record = () => [
        ...perturbedWeights(own.blocks, initialWeights(own.blocks, random.uniform), 0.5, random.normal),
      ];
      const weights = { blocks: own.blocks, values: Float64Array.from([...record(), ...record()]) };
      const { drift, moved } = await run(cmcdMoves(own, STEPS), weights);
      expect(moved).toBeGreaterThan(0.2);
      expect(drift).toBeLessThan(SOUND);
    },
  );

  test.runIf(backend === 'wasm').each(Object.keys(TWINS))('a cmcd swap with %s is caught', async (mistake) => {
    expect((await run(TWINS[mistake])).drift).toBeGreaterThan(SOUND);
  });
});
