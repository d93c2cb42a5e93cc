import { defineTarget } from 'gept';
import { beforeAll, expect, test } from 'vitest';
import { startLadder } from '../../src/engines/compiled/index.ts';
import { hostRandom } from '../../src/host-random.ts';
import { realNvp } from '../../src/networks/realnvp.ts';
import { classicSwap } from '../../src/swaps/swap.ts';
import { flowDesign, layoutFor, randomWeights } from '../adaptation/training/untrained.js';
import { eachBackend } from '../support/backends.js';
import { exactDraws, invariance, overlapping, plainScheme, SOUND } from '../support/invariance.js';
import { flowSwap, TWINS } from './flows.js';

const schedule = [0, 0.6, 1];
const design = flowDesign();
const flow = realNvp(2, design.architecture);
// Large weights within, so that the Jacobian varies from point to point, and small ones outside, so that swaps are
// accepted. A set shift keeps a point well apart from its image, or the Jacobian's end would hardly matter.
const weights = randomWeights(design, schedule.length, 0.7);
for (const pair of [0, 1]) {
  const { size, unpackValues } = layoutFor(design);
  for (const [name, block] of Object.entries(unpackValues(weights.subarray(pair * size, (pair + 1) * size)))) {
    const isOuter = !/\.[01]\.|matrix/.test(name);
    const isShift = (i) => name.endsWith('2.matrix0') && i % 2 === 1;
    block.set(block.map((value, i) => (isOuter || isShift(i) ? value / 4 : value)));
    if (name === 'shift') block.set([0.7, -0.7]);
  }
}

let draws;
beforeAll(async () => {
  draws = await exactDraws({ target: overlapping, scheme: plainScheme(overlapping), schedule, copies: 8192 });
});

eachBackend((_, open) => {
  const run = async (swap) => {
    const scheme = plainScheme(overlapping, { swap });
    return invariance(await open(), { target: overlapping, scheme, schedule, draws, steps: ['swap'] });
  };

  async function scanned(target, swap, scans) {
    const random = hostRandom(1, 'start');
    const setup = { device: await open(), target, scheme: plainScheme(target, { swap }), seed: 1 };
    const ladder = await startLadder(setup, { schedule, copies: 16, point: () => random.normals(2) });
    await ladder.run(scans);
    return { ...(await ladder.statistics()), states: (await ladder.save()).perCopy.states };
  }

  test('a swap through untrained flows leaves each level invariant', async () => {
    const { drift, moved } = await run(flowSwap(flow, weights));
    expect(moved).toBeGreaterThan(0.2);
    expect(drift).toBeLessThan(SOUND);
  });

  test.each(Object.keys(TWINS))('a flow swap with %s is caught', async (mistake) => {
    expect((await run(flowSwap(TWINS[mistake](flow), weights))).drift).toBeGreaterThan(SOUND);
  });

  test("the identity flow makes the classic swap's decisions, draw for draw", async () => {
    const classic = await scanned(overlapping, classicSwap, 4);
    const identity = await scanned(
      overlapping,
      flowSwap(
        flow,
        weights.map(() => 0),
      ),
      4,
    );
    expect(classic.barrier).toBeGreaterThan(0.3);
    expect(identity.states).toEqual(classic.states);
  });

  test('the exact affine flow between Gaussians always accepts', async () => {
    const [mean, precision] = [
      [3, -2],
      [25, 0.25],
    ];
    const target = defineTarget({ dim: 2, logDensity: (x) => x.sub(mean).square().mul(precision).sum().mul(-0.5) });
    const levels = schedule.map((s) => {
      const total = precision.map((p) => 1 - s + s * p);
      return { mean: total.map((t, i) => (s * precision[i] * mean[i]) / t), logSd: total.map((t) => -Math.log(t) / 2) };
    });
    const layout = layoutFor(design);
    const exact = levels.slice(1).flatMap((upper, n) => {
      const frame = {
        lowerMean: levels[n].mean,
        lowerLogSd: levels[n].logSd,
        upperMean: upper.mean,
        upperLogSd: upper.logSd,
      };
      return [...layout.packValues({ ...layout.unpackValues(new Float64Array(layout.size)), ...frame })];
    });
    const { barrier, logZ } = await scanned(target, flowSwap(flow, Float64Array.from(exact)), 2);
    expect(barrier).toBeLessThan(1e-3);
    expect(logZ.estimate).toBeCloseTo(Math.log((2 * Math.PI) / 2.5), 3);
  });
});
