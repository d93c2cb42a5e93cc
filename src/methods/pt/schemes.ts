/** The scheme that a run's ladder is on at the moment. */

import type { CompiledLadder, Scheme } from '../../engines/compiled/index.js';
import { mixtureDiffusionPath } from '../../paths/mixture-diffusion.js';
import { identityCoordinates } from '../../references/coordinates.js';
import { diffusionSwap } from '../../swaps/diffusion.js';
import type { DiagonalMixture } from '../../targets/target.js';
import type { PtRun } from './run.js';
import { modelScheme } from './training.js';

export const DEFAULT_DIFFUSION_STEPS = 5;

function exactScheme({ target, options, explorer }: PtRun): Scheme {
  return {
    coordinates: identityCoordinates(target.dim),
    path: mixtureDiffusionPath(target, target.mixture as DiagonalMixture),
    swap: diffusionSwap(options.steps ?? DEFAULT_DIFFUSION_STEPS),
    explorer,
  };
}

export function currentScheme(run: PtRun): Scheme {
  const { model, usesModel } = run.state;
  if (!model || !usesModel) return run.classicScheme();
  return model === 'exact' ? exactScheme(run) : modelScheme(run, model);
}

/** The ladder, opened if the run has just been restored. */
export const openedLadder = async (run: PtRun): Promise<CompiledLadder> =>
  run.isOpen ? run.ladder : run.use(currentScheme(run));
