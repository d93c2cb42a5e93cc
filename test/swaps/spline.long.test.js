import { beforeAll, expect, test } from 'vitest';
import { hostRandom } from '../../src/host-random.ts';
import { realNvp } from '../../src/networks/realnvp.ts';
import { SPLINE_PARAMETERS } from '../../src/networks/spline.ts';
import { initialWeights } from '../../src/networks/weights.ts';
import { flowDesign, layoutFor, randomWeights } from '../adaptation/training/untrained.js';
import { eachBackend } from '../support/backends.js';
import { exactDraws, invariance, overlapping, plainScheme, SOUND } from '../support/invariance.js';
import { flowSwap, TWINS } from './flows.js';

const schedule = [0, 0.6, 1];

// The splines alone move the point here, along turned axes: the affine parts of the couplings stay at 0.
const splineDesign = flowDesign(2, [0, 1], 'spline');
const splineFlow = realNvp(2, splineDesign.architecture);
const splineWeights = randomWeights(splineDesign, schedule.length, 0.5);
for (const pair of [0, 1]) {
  const { size, unpackValues } = layoutFor(splineDesign);
  for (const [name, block] of Object.entries(unpackValues(splineWeights.subarray(pair * size, (pair + 1) * size)))) {
    if (!/\.|axes/.test(name)) block.fill(0);
    if (name.includes('.2.')) block.set(block.map((value, i) => (i % (2 + SPLINE_PARAMETERS) < 2 ? 0 : value)));
  }
}

const SPLINE_TWINS = {
  ...TWINS,
  'other axes on the way down': (flow) => ({
    ...flow,
    inverse: (w, b) => flow.inverse({ ...w, axes: w.axes.mul(0) }, b),
  }),
};

let draws;
beforeAll(async () => {
  draws = await exactDraws({ target: overlapping, scheme: plainScheme(overlapping), schedule, copies: 8192 });
});

eachBackend((_, open) => {
  const run = async (swap) => {
    const scheme = plainScheme(overlapping, { swap });
    return invariance(await open(), { target: overlapping, scheme, schedule, draws, steps: ['swap'] });
  };

  test('a swap through spline flows, new or perturbed, leaves each level invariant', async () => {
    const fresh = schedule.slice(1).flatMap(() => [...initialWeights(splineFlow.blocks, hostRandom(1, 'new').uniform)]);
    for (const values of [Float64Array.from(fresh), splineWeights]) {
      const { drift, moved } = await run(flowSwap(splineFlow, values));
      expect(moved).toBeGreaterThan(0.2);
      expect(drift).toBeLessThan(SOUND);
    }
  });

  test.each(Object.keys(SPLINE_TWINS))('a spline swap with %s is caught', async (mistake) => {
    expect((await run(flowSwap(SPLINE_TWINS[mistake](splineFlow), splineWeights))).drift).toBeGreaterThan(SOUND);
  });
});
