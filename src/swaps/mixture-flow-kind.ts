/** The mixture of flows as a kind: its frames, its training, and what it can be expected to gain. */
import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { z } from 'zod';
import { fromTarget } from '../references/coordinates.js';
import type { ModeDraws, SwapKind } from './kind.js';
import {
  flowMixture,
  type MixtureArchitecture,
  type ModeFrame,
  mixtureBlocks,
  mixtureFlowMoves,
} from './mixture-flow.js';
import { mixtureFlowLoss } from './mixture-flow-loss.js';

/**
 * Whitens a mode, and turns it so that the most Gaussian directions come first, by their fourth moments (Cardoso, 1989).
 * A flow's early entries steer its later ones, and what is bent or flared by other entries has the heavier tails.
 */
function frameOf({ gaussian, points, logMass }: ModeDraws): ModeFrame {
  const dim = gaussian.shift.length;
  const moments = Matrix.zeros(dim, dim).to2DArray();
  for (const point of points) {
    const e = fromTarget(gaussian, point);
    const squaredLength = e.reduce((sum, x) => sum + x * x, 0);
    for (let i = 0; i < dim; i++) for (let j = 0; j < dim; j++) moments[i][j] += squaredLength * e[i] * e[j];
  }
  const turn = new EigenvalueDecomposition(moments, { assumeSymmetric: true }).eigenvectorMatrix;
  const axes = Matrix.from1DArray(dim, dim, [...gaussian.factor]).mmul(turn);
  return { centre: [...gaussian.shift], axes: axes.to1DArray(), logMass };
}

const widthFor = (dim: number): number => 16 * Math.ceil(dim / 8);
const BATCH = 256;
/** Beyond these sizes it has not been seen to learn. */
const [MOST_DIM, MOST_MODES] = [64, 32];

export const mixtureFlowKind: SwapKind<MixtureArchitecture> = {
  id: 'mixture-flow',
  name: 'mixture-flow',
  moves: ({ dim, architecture }) => mixtureFlowMoves(dim, architecture),
  learning: {
    architectureKeys: ['width'],
    losses: [],
    defaults: () => ({ loss: 'symmetric', rejectionWeight: 0, batch: BATCH, learningRate: 1e-2 }),
    design(draws, { width = widthFor(draws.dim) }) {
      return { architecture: { width: width + (width % 2), frames: draws.modes(MOST_MODES).map(frameOf) } };
    },
    schema(dim) {
      const reals = z.array(z.number());
      const frame = z.object({ centre: reals.length(dim), axes: reals.length(dim * dim), logMass: z.number() });
      return z.object({ width: z.int().positive().multipleOf(2), frames: z.array(frame).min(1) });
    },
    blocks: ({ dim, architecture }) => mixtureBlocks(dim, architecture),
    evaluations: () => 4,
    poolLoss: mixtureFlowLoss,
    exported: ({ dim, architecture }) => ({
      name: 'draw',
      inputs: { u: [dim], mode: [] },
      compute({ modes }, { u, mode }, { toTarget }) {
        const mixture = flowMixture(dim, architecture, modes);
        return { x: toTarget(mixture.place(mode, u)), logShare: mixture.logShares.gather(mode.toInt()) };
      },
    }),
    forecast({ target, modes, gradientWork }) {
      const { dim } = target;
      // Symmetries make more modes than can be listed.
      if (dim > MOST_DIM || modes > MOST_MODES || ('symmetry' in target && target.symmetry)) return undefined;
      const flowWork = 8 * dim * widthFor(dim) + 3 * dim * dim + 100 * dim;
      const steps = 100 * Math.max(dim, 8);
      return {
        stepsWork: steps * Math.max(BATCH, 32 * modes) * (gradientWork + 8 * flowWork),
        chains: 2,
        swapWork: 2 * gradientWork + 3 * modes * flowWork,
        essPerScan: 0.15,
      };
    },
  },
};
