/** The swap of Diff-GePT as a kind: diffusion steps, on a path that an energy network learns by score matching. */

import { z } from 'zod';
import { range } from '../compiler/graph/shape.js';
import { principalGaussian } from '../networks/diffused-mixture.js';
import { type Energy, type EnergyArchitecture, energyNetwork } from '../networks/energy.js';
import { potentialSize, storedSymmetry } from '../networks/invariant.js';
import type { Network } from '../networks/mlp.js';
import { areCoordinates, networkSize } from '../networks/stored.js';
import { pooledMoments, symmetricEnergy } from '../networks/symmetric-energy.js';
import { mixtureDiffusionPath } from '../paths/mixture-diffusion.js';
import type { Coordinates } from '../references/coordinates.js';
import { identityCoordinates } from '../references/coordinates.js';
import type { Symmetry } from '../targets/symmetry.js';
import { diffusionMoves } from './diffusion.js';
import type { Draws, SwapKind } from './kind.js';
import { scoreLossKernel, scoreLossRows } from './score-loss.js';
import { SHORTEST_ROUND, type TrainingSettings } from './settings.js';

/** An energy serves any chains and steps, so a small gain is worth another round. */
const DEFAULTS = { loss: 'blend', batch: 512, clip: 2, trainingSteps: 127 * SHORTEST_ROUND, worthwhileGain: 1.03 };

/** The paper's energy is trained as in the paper. That gives no size for it, so the size is our choice. */
const paperSettings = (dim: number): Partial<TrainingSettings> => ({
  layers: 3,
  width: 64,
  loss: 'denoising',
  rejectionWeight: 0,
  learningRate: 5e-4,
  averaging: 0.9,
  anneals: false,
  trainingSteps: dim <= 2 ? 60_000 : dim <= 10 ? 120_000 : 200_000,
  roundSteps: 4000,
  worthwhileGain: 0,
  blockSteps: 20,
  freshScans: 16,
});

/** Every swap and move pays for the network, so it is kept small. */
const widthFor = (inputs: number): number => (inputs <= 4 ? 32 : inputs <= 16 ? 64 : inputs <= 64 ? 128 : 256);

const variances = z.array(z.number().positive());

/** Every move pays for the mixture, by the numbers in its covariances. */
const [MOST_MODES, MOST_COVARIANCES] = [64, 50_000];

function mixtureOf(draws: Draws, coordinates: Coordinates): Pick<EnergyArchitecture, 'mixture'> {
  const { modeCount, dim } = draws;
  if (modeCount < 2 || modeCount > MOST_MODES || modeCount * dim * dim > MOST_COVARIANCES) return {};
  const modes = draws.modes(MOST_MODES, coordinates);
  return {
    mixture: modes.map(({ gaussian, logMass }) =>
      principalGaussian(Math.exp(logMass - modes[0].logMass), gaussian.shift, gaussian.factor),
    ),
  };
}

const schema = (dim: number) =>
  z
    .object({
      network: z.enum(['preconditioned', 'paper', 'symmetric']),
      symmetry: storedSymmetry(dim).optional(),
      ...networkSize,
      mixture: z
        .array(
          z.object({
            weight: z.number().positive(),
            mean: z.array(z.number()).length(dim),
            axes: z.array(z.number()).length(dim * dim),
            variances: variances.length(dim),
          }),
        )
        .min(1)
        .optional(),
      profile: z.object({
        mean: z.array(z.number()),
        variance: variances,
        modeVariance: variances,
        active: z.array(z.int()),
      }),
    })
    .refine(
      ({ profile: { active, ...columns } }) =>
        areCoordinates(active, dim) && Object.values(columns).every(({ length }) => length === dim),
    )
    .refine(({ network, symmetry }) => (network === 'symmetric') === (symmetry !== undefined));

/** Every coordinate is shifted and scaled alike, or the symmetry would be lost. */
function symmetricDesign(symmetry: Symmetry, draws: Draws, settings: TrainingSettings) {
  const { centre, variance, modeVariance } = pooledMoments(symmetry, draws.profile(identityCoordinates(draws.dim)));
  const all = (value: number): number[] => Array(draws.dim).fill(value);
  const profile = {
    mean: all(0),
    variance: all(1),
    modeVariance: all(modeVariance / variance),
    active: range(draws.dim),
  };
  return {
    coordinates: { shift: Float64Array.from(all(centre)), factor: Float64Array.from(all(Math.sqrt(variance))) },
    architecture: { network: 'symmetric' as const, symmetry, ...potentialSize(symmetry, settings), profile },
  };
}

function energyOf(architecture: EnergyArchitecture, own?: Network): Energy {
  const { symmetry } = architecture;
  return symmetry ? symmetricEnergy({ ...architecture, symmetry }) : energyNetwork(architecture, own);
}

export const diffusionKind = (own?: Network): SwapKind<EnergyArchitecture> => ({
  id: 'diffusion',
  name: 'diffusion',
  steps: 5,
  moves: (_, steps) => diffusionMoves(steps),
  withNetwork: diffusionKind,
  learning: {
    architectureKeys: own ? ['network'] : ['network', 'layers', 'width'],
    losses: ['blend', 'denoising'],
    defaults: ({ dim, network }) => ({ ...DEFAULTS, ...(network === 'paper' && paperSettings(dim)) }),
    design(draws, settings) {
      if (draws.symmetry && !own && !settings.network) return symmetricDesign(draws.symmetry, draws, settings);
      const coordinates = settings.whitens ? draws.whitening() : identityCoordinates(draws.dim);
      const profile = draws.profile(coordinates);
      const { layers = 2, width = widthFor(profile.active.length) } = settings;
      const network = settings.network === 'paper' ? 'paper' : 'preconditioned';
      return {
        coordinates,
        architecture: { network, layers, width, profile, ...(network !== 'paper' && mixtureOf(draws, coordinates)) },
      };
    },
    schema,
    blocks: ({ architecture }) => energyOf(architecture, own).blocks,
    evaluations: (_, steps) => 2 * (steps + 1),
    path: {
      energy: ({ architecture }) => energyOf(architecture, own),
      noise: (draw, s, normal) => draw.map((x) => Math.sqrt(s) * x + Math.sqrt(1 - s) * normal()),
      loss: (target, design, settings) => ({
        kernel: scoreLossKernel({ ...settings, target, design, energy: energyOf(design.architecture, own) }),
        rows: scoreLossRows(settings),
      }),
      exact: (target) => target.mixture && mixtureDiffusionPath(target, target.mixture),
    },
  },
});
