// Small networks with random weights in every layer, so that a mistake in how they are used has an effect.
import { blocksOf, weightCount } from '../../src/learning/design.ts';
import { layoutOf } from '../../src/networks/weights.ts';
import { identityCoordinates } from '../../src/paths/coordinates.ts';
import { standardNormalReference } from '../../src/paths/reference.ts';
import { hostRandom } from '../../src/tempering/host-random.ts';

export const flowDesign = (dim = 2, active = [0, 1]) => ({
  kind: 'flow',
  dim,
  coordinates: identityCoordinates(dim),
  reference: standardNormalReference(dim),
  varianceRatio: 1,
  architecture: { layers: 4, width: 4, active },
});

export const diffusionDesign = (network) => ({
  kind: 'diffusion',
  dim: 2,
  coordinates: { shift: Float64Array.of(0.2, -0.1), factor: Float64Array.of(1.2, 0, -0.3, 0.8) },
  architecture: {
    network,
    layers: 2,
    width: 4,
    profile: { mean: [0.1, 0], variance: [1.2, 0.6], modeVariance: [0.3, 0.4], active: [0, 1] },
  },
});

export const randomWeights = (design, chains, sd) =>
  hostRandom(1, 'weights')
    .normals(weightCount(design, chains))
    .map((value) => sd * value);

export const layoutFor = (design) => layoutOf(blocksOf(design));
