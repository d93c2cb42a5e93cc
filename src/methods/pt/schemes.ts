/** The scheme that a run's ladder is on at the moment. */

import type { CompiledLadder, Scheme } from '../../engines/compiled/index.js';
import { exactParts, swapParts, untrainedSwap } from '../../swaps/kind.js';
import { swapOf } from '../../swaps/kinds.js';
import type { PtRun } from './run.js';

export function currentScheme(run: PtRun): Scheme {
  const { target, options, explorer, state } = run;
  const { model } = state;
  const kind = swapOf(options);
  if (!state.usesModel) return run.classicScheme();
  if (!model) return { ...run.classicScheme(), swap: untrainedSwap(kind, target.dim, options.steps) };
  if (model === 'exact') return { ...exactParts(kind, target, options.steps), explorer };
  return { ...swapParts(kind, target, model, model.weights, options.steps), explorer };
}

/** The ladder, opened if the run has just been restored. */
export const openedLadder = async (run: PtRun): Promise<CompiledLadder> =>
  run.isOpen ? run.ladder : run.use(currentScheme(run));
