/** The swap of Flow-GePT: each pair transports its states through a normalising flow of its own. */
import { z } from 'zod';
import type { Network } from '../networks/mlp.js';
import { COUPLINGS, type Flow, type FlowArchitecture, realNvp } from '../networks/realnvp.js';
import { areCoordinates, networkSize } from '../networks/stored.js';
import { DIVERGENCES } from './divergences.js';
import type { SwapKind } from './kind.js';
import type { SwapMoves } from './swap.js';

export const flowMoves = (flow: Flow): SwapMoves => ({
  forward(x, { weights }) {
    const { state, logDet } = flow.forward(weights, x);
    return { x: state, logCorrection: logDet };
  },
  backward(x, { weights }) {
    const { state, logDet } = flow.inverse(weights, x);
    return { x: state, logCorrection: logDet.neg() };
  },
});

export const flowKind = (network?: Network): SwapKind<FlowArchitecture> => ({
  id: 'flow',
  name: 'flow',
  moves: ({ dim, architecture }) => flowMoves(realNvp(dim, architecture, network)),
  withNetwork: flowKind,
  learning: {
    architectureKeys: network ? ['coupling', 'layers'] : ['coupling', 'layers', 'width'],
    losses: Object.keys(DIVERGENCES),
    defaults: () => ({}),
    design(draws, settings) {
      const { active } = draws.profile();
      const { coupling = 'affine', width = Math.min(128, 16 * Math.ceil(active.length / 8)) } = settings;
      const { layers = coupling === 'spline' ? 4 : active.length <= 2 ? 20 : 8 } = settings;
      return { architecture: { coupling, layers: layers + (layers % 2), width, active } };
    },
    schema: (dim) =>
      z
        .object({
          coupling: z.enum(COUPLINGS).optional(),
          ...networkSize,
          layers: networkSize.layers.multipleOf(2),
          active: z.array(z.int()),
        })
        .refine(({ active }) => areCoordinates(active, dim)),
    blocks: ({ dim, architecture }) => realNvp(dim, architecture, network).blocks,
    matchMoments: (lower, upper) => ({
      lowerMean: lower.mean,
      lowerLogSd: lower.logSd,
      upperMean: upper.mean,
      upperLogSd: upper.logSd,
    }),
    evaluations: () => 4,
  },
});
