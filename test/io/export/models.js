/** Small swap models in two dimensions, with random weights and coordinates that are neither diagonal nor centred. */

import seedrandom from 'seedrandom';
import { standardNormalReference } from '../../../src/references/reference.js';
import { weightCount } from '../../../src/swaps/kind.js';
import { swapKinds } from '../../../src/swaps/kinds.js';

const common = {
  dim: 2,
  coordinates: { shift: Float64Array.of(0.3, -0.2), factor: Float64Array.of(0.8, 0, -0.4, 1.5) },
  schedule: [0, 0.4, 1],
};
const profile = { mean: [0.1, -0.1], variance: [1.5, 0.7], modeVariance: [0.2, 0.3], active: [0, 1] };

const linear = { reference: standardNormalReference(2), varianceRatio: 1 };

const DESIGNS = {
  flow: {
    ...linear,
    architecture: { layers: 2, width: 3, active: [0, 1] },
  },
  cmcd: { ...linear, architecture: { layers: 1, width: 3, active: [1] } },
  'mixture-flow': {
    ...linear,
    architecture: { width: 2, frames: [0, 1].map((k) => ({ centre: [k, -k], axes: [1, k, 0.5, 2], logMass: k })) },
  },
  diffusion: { architecture: { network: 'preconditioned', layers: 1, width: 3, profile } },
};

export function randomModel(kind, architecture = {}) {
  const design = {
    kind,
    ...common,
    ...DESIGNS[kind],
    architecture: { ...DESIGNS[kind].architecture, ...architecture },
  };
  const uniform = seedrandom(kind);
  const weights = new Float64Array(weightCount(swapKinds[design.kind], design, common.schedule.length)).map(() =>
    Math.fround(uniform() - 0.5),
  );
  return { ...design, weights, target: { label: 'target', fingerprint: 'none' } };
}
