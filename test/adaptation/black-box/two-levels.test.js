// The proposals and the local move of a black box's two levels, each with a broken twin.
import { defineBlackBox, defineSwap, uniform } from 'gept';
import { describe, expect, test } from 'vitest';
import { candidateExchanges } from '../../../src/adaptation/black-box/exchanges.ts';
import { callsPerDraw } from '../../../src/adaptation/black-box/fitting.ts';
import { proposerOf } from '../../../src/engines/black-box/kernels/reference.ts';
import { initialWeights, perturbedWeights } from '../../../src/networks/weights.ts';
import { identityCoordinates } from '../../../src/references/coordinates.ts';
import { plainShape } from '../../../src/references/shapes.ts';
import { kindOf } from '../../../src/swaps/define.ts';
import { swapKinds } from '../../../src/swaps/kinds.ts';
import { designWith, drift, errorOf, randomFor } from '../../support/black-boxes.js';
import { SOUND } from '../../support/invariance.js';

const gaussian = (shift, factor) => ({ shift: Float64Array.from(shift), factor: Float64Array.from(factor) });
const linear = {
  coordinates: gaussian([0.3, 0], [1.2, 0, 0.3, 0.9]),
  reference: {
    usesPrior: true,
    cover: identityCoordinates(2),
    fitted: { weights: [0.5, 0.3], components: [gaussian([-0.5, 0], [0.3, 0.3]), gaussian([0.5, 0], [1.5, 1.5])] },
  },
  varianceRatio: 1,
};
const logNormal = ([a, b]) => -(a * a + b * b) / 2 - Math.log(2 * Math.PI);

describe('the walk in a component', () => {
  const setup = {
    target: defineBlackBox({ dim: 2, logDensity: logNormal }),
    design: designWith({ linear, walkThreshold: 1 }),
    level: { s: 1 },
    draw: (random) => ({ state: [random.normal(), random.normal()] }),
    moments: [([a]) => a, ([a]) => a * a, ([, b]) => b * b, ([a, b]) => Number(Math.hypot(a + 0.3, b) < 0.6)],
    count: 12_000,
  };
  test('is invariant', async () => {
    const { drift: found, moved } = await drift(setup);
    expect(found).toBeLessThan(SOUND);
    expect(moved).toBeGreaterThan(0.05);
  });
  test('is caught if it is tried more often than its accept step allows for', async () => {
    function tamper(random) {
      let calls = 0;
      return { ...random, uniform: () => (calls++ === 0 ? 1e-300 : random.uniform()) };
    }
    expect((await drift({ ...setup, tamper })).drift).toBeGreaterThan(SOUND);
  });
});

describe('a proposal', () => {
  const target = defineBlackBox({ parameters: { p: uniform(0, 1, { shape: [2] }) }, logLikelihood: () => 0 });
  // A third of its draws are beyond a bound.
  const bounded = {
    axes: [0],
    weights: [0.4],
    components: [{ ...gaussian([0.8, 0], [0.4, 1]), shape: plainShape(2, 0.2) }],
  };

  /** How far the weights to N(0, I) are from a mean of 1, going up; and the inverse weights, going down. */
  function errors(kind, architecture) {
    const random = randomFor(0);
    const blocks = kind?.learning?.blocks({ dim: 2, architecture }) ?? {};
    const weights = perturbedWeights(blocks, initialWeights(blocks, random.uniform), 0.1, random.normal);
    const proposer = proposerOf(target, { linear, bounded, transport: kind && { architecture, weights } }, kind);
    const drawn = Array.from({ length: 3000 }, () => proposer.draw(random));
    const ups = drawn.map(({ x, logDensity }) => (x.includes(Infinity) ? 0 : Math.exp(logNormal(x) - logDensity)));
    // Both of these have the mean ∫ min(target, proposal).
    const overlaps = ups.map((up) => {
      const x = [random.normal(), random.normal()];
      return Math.min(up, 1) - Math.min(Math.exp(proposer.logDensity(x, random) - logNormal(x)), 1);
    });
    return Math.max(errorOf(ups, 1), errorOf(overlaps));
  }
  const scaling = (logCorrection) =>
    kindOf(
      defineSwap({
        forward: (x) => ({ x: x.mul(0.6), logCorrection }),
        backward: (x) => ({ x: x.div(0.6), logCorrection: -logCorrection }),
      }),
    );
  const jitter = (x, { random }) => ({ x: x.add(random.normal([2]).mul(0.3)), logCorrection: 0 });
  const frames = [-1, 1].map((centre) => ({ centre: [centre, 0], axes: [1, 0.2, 0, 1], logMass: centre }));

  test.each([
    ['no swap', undefined],
    ['a flow', swapKinds.flow, { layers: 4, width: 4, active: [0, 1] }],
    ['a mixture of flows', swapKinds['mixture-flow'], { width: 4, frames }],
    ["a user's map", scaling(2 * Math.log(0.6))],
    ["a user's random move", kindOf(defineSwap({ forward: jitter, backward: jitter }))],
  ])('with %s has the density that it says', (_, kind, architecture) => {
    expect(errors(kind, architecture)).toBeLessThan(SOUND);
  });
  test('with a map that lacks its Jacobian is caught', () => expect(errors(scaling(0))).toBeGreaterThan(SOUND));
});

test('the calls for a draw are those of a chain whose proposals miss three times in four', () => {
  const logWeights = Float64Array.from({ length: 400 }, (_, i) => (i % 4 ? -Infinity : 3));
  expect(callsPerDraw(logWeights)).toBeCloseTo(2 * 4 - 1);
});

test('exchanges are tried of blocks, and of labels across vectors', () => {
  const tried = candidateExchanges(7).map((sources) => sources.join(''));
  expect(tried).toEqual(expect.arrayContaining(['0456123', '0214365', '0321654']));
});
