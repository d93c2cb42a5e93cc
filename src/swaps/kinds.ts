/** The built-in kinds of swap. A new one is a file beside this one, and a line here. */

import { z } from 'zod';
import { cmcdKind } from './cmcd.js';
import { diffusionKind } from './diffusion-kind.js';
import { flowKind } from './flow.js';
import type { SwapKind } from './kind.js';
import { mixtureFlowKind } from './mixture-flow-kind.js';
import { classicMoves } from './swap.js';

export const swapKinds: Readonly<Record<string, SwapKind>> = {
  classic: { id: 'classic', name: 'classic', isClassic: true, moves: () => classicMoves },
  flow: flowKind(),
  diffusion: diffusionKind(),
  cmcd: cmcdKind(),
  'mixture-flow': mixtureFlowKind,
};

/** The swap of a job that names none, and the one that `--model exact` stands for. */
export const DEFAULT_SWAP = swapKinds.classic;
export const EXACT_PATH_SWAP = swapKinds.diffusion;

/** A job's swap: the one that was loaded for it, or else the built-in that it names. */
export const swapOf = (options: { swap: string; parts?: { swap?: SwapKind } }): SwapKind =>
  options.parts?.swap ?? swapKinds[options.swap];

/** The `kind` of the model of a user's swap, and what it records of the weights. */
export const OWN_SWAP = 'custom';
export const ownArchitecture = z.object({ shapes: z.record(z.string(), z.array(z.int())) });
