// Small networks with random weights in every layer, so that a mistake in how they are used has an effect.

import { hostRandom } from '../../../src/host-random.ts';
import { layoutOf } from '../../../src/networks/weights.ts';
import { identityCoordinates } from '../../../src/references/coordinates.ts';
import { standardNormalReference } from '../../../src/references/reference.ts';
import { swapParts, weightCount } from '../../../src/swaps/kind.ts';
import { swapKinds } from '../../../src/swaps/kinds.ts';

export const flowDesign = (dim = 2, active = [0, 1], coupling = 'affine') => ({
  kind: 'flow',
  dim,
  coordinates: identityCoordinates(dim),
  reference: standardNormalReference(dim),
  varianceRatio: 1,
  architecture: { coupling, layers: 4, width: 4, active },
});

export const diffusionDesign = (network) => ({
  kind: 'diffusion',
  dim: 2,
  coordinates: { shift: Float64Array.of(0.2, -0.1), factor: Float64Array.of(1.2, 0, -0.3, 0.8) },
  architecture: {
    network,
    ...(network === 'symmetric' && { symmetry: { particles: { count: 2, space: 1 } } }),
    layers: 2,
    width: 4,
    profile: { mean: [0.1, 0], variance: [1.2, 0.6], modeVariance: [0.3, 0.4], active: [0, 1] },
  },
});

export const randomWeights = (design, chains, sd) =>
  hostRandom(1, 'weights')
    .normals(weightCount(swapKinds[design.kind], design, chains))
    .map((value) => sd * value);

export const blocksOf = (design) => swapKinds[design.kind].learning.blocks(design);

export const learnedParts = (target, design, ...rest) => swapParts(swapKinds[design.kind], target, design, ...rest);

export const layoutFor = (design) => layoutOf(blocksOf(design));

const performance = {
  chains: 10,
  barrier: 4,
  roundTripRate: 0.05,
  isPredicted: false,
  secondsPerScan: 1e-4,
  evaluationsPerScan: 100,
  essPerScan: 0.05,
  workPerScan: 4e6,
};

/** A whole model, whose record of training is made up. */
export const untrainedModel = (design) => ({
  ...design,
  target: { label: 'overlapping', fingerprint: 'none' },
  schedule: [0, 0.6, 1],
  weights: randomWeights(design, 3, 0.3).map(Math.fround),
  training: {
    preset: null,
    seed: 1,
    settings: { loss: 'symmetric', batch: 16 },
    steps: 100,
    seconds: 30,
    stepSeconds: 20,
    work: 1.2e12,
    keptStep: 100,
    swapSteps: design.kind === 'flow' ? null : 5,
    curve: [{ step: 100, loss: 1.5, barrier: 2 }],
    classicBarrier: 4,
    classic: performance,
    learned: {
      ...performance,
      chains: 3,
      barrier: 2,
      roundTripRate: 0.1,
      secondsPerScan: 5e-5,
      essPerScan: 0.1,
      workPerScan: 2e6,
    },
  },
});
