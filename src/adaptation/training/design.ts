/** From a swap's design and weights to the parts of a ladder. */

import type { Scheme } from '../../engines/compiled/index.js';
import { energyNetwork } from '../../networks/energy.js';
import { realNvp } from '../../networks/realnvp.js';
import { type Blocks, layoutOf } from '../../networks/weights.js';
import { energyPath } from '../../paths/energy.js';
import { linearPath } from '../../paths/linear.js';
import { diffusionSwap } from '../../swaps/diffusion.js';
import { flowSwap } from '../../swaps/flow.js';
import type { CompiledTarget } from '../../targets/target.js';
import type { SwapDesign } from './model.js';

/** Those of one record of the weights. */
export const blocksOf = (design: SwapDesign): Blocks =>
  (design.kind === 'flow' ? realNvp(design.dim, design.architecture) : energyNetwork(design.architecture)).blocks;

export const weightCount = (design: SwapDesign, chains: number): number =>
  layoutOf(blocksOf(design)).size * (design.kind === 'flow' ? chains - 1 : 1);

/** `swapSteps` are those of a diffusion swap. */
export function learnedParts(
  target: CompiledTarget,
  design: SwapDesign,
  weights: Float64Array,
  swapSteps: number,
): Omit<Scheme, 'explorer'> {
  const { coordinates } = design;
  return design.kind === 'flow'
    ? {
        coordinates,
        path: linearPath(target, design),
        swap: flowSwap(realNvp(design.dim, design.architecture), weights),
      }
    : { coordinates, path: energyPath(target, design, weights), swap: diffusionSwap(swapSteps) };
}
