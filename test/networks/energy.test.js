import { describe, expect, test } from 'vitest';
import { constant, hostFunction, tf } from '../../src/compiler/index.ts';
import { hostRandom } from '../../src/host-random.ts';
import { energyNetwork } from '../../src/networks/energy.ts';
import { initialWeights } from '../../src/networks/weights.ts';
import { swapKinds } from '../../src/swaps/kinds.ts';
import { diffusionDesign, layoutFor, randomWeights } from '../adaptation/training/untrained.js';

function energyOf(design, weights, target) {
  const energy = swapKinds.diffusion.learning.path.energy(design);
  const unpacked = () => layoutFor(design).unpack(constant(weights));
  const at = hostFunction((x, s) => [energy.logDensity(unpacked(), target, x, { s, rest: tf.sub(1, s) })], [[2], []]);
  return (x, s) => at(x, [s])[0][0];
}

const logNormal = (x, mean, variance) => -0.5 * ((x - mean) ** 2 / variance + Math.log(2 * Math.PI * variance));

describe.each(['preconditioned', 'paper', 'symmetric'])('the %s energy', (network) => {
  const design = diffusionDesign(network);
  const weights = randomWeights(design, 2, 0.5);
  const standard = logNormal(0.7, 0, 1) + logNormal(-1.1, 0, 1);

  test('is N(0, I) at 0 and the target, constant included, at 1, whatever its weights', () => {
    const energy = energyOf(design, weights, (x) => x.pow(4).sum().neg().add(300));
    expect(energy([0.7, -1.1], 0)).toBeCloseTo(standard, 10);
    expect(energy([0.7, -1.1], 1)).toBeCloseTo(300 - 0.7 ** 4 - 1.1 ** 4, 10);
  });

  test('is N(0, I) at 0 even where the target has no density', () => {
    const energy = energyOf(design, weights, (x) => tf.where(x.sum().greater(5), 0, Number.NEGATIVE_INFINITY));
    expect(energy([0.7, -1.1], 0)).toBeCloseTo(standard, 10);
  });
});

test('before training, the preconditioned energy is the exact path of a diagonal Gaussian', () => {
  const profile = { mean: [3, -1], variance: [0.01, 4], modeVariance: [0.01, 4], active: [0] };
  const { mean, variance } = profile;
  const design = diffusionDesign('preconditioned');
  design.architecture.profile = profile;
  const weights = initialWeights(energyNetwork(design.architecture).blocks, hostRandom(1, 'weights').uniform);
  const energy = energyOf(design, weights, (x) => x.sub(mean).square().div(variance).sum().mul(-0.5));
  for (const s of [0.1, 0.6, 0.999]) {
    const exact = (x) =>
      x.reduce((sum, v, i) => sum + logNormal(v, Math.sqrt(s) * mean[i], s * variance[i] + 1 - s), 0);
    expect(energy([2, 1], s) - energy([1, -3], s)).toBeCloseTo(exact([2, 1]) - exact([1, -3]), 8);
  }
});
