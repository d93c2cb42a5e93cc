/** Parallel tempering of a black box on vectors, on two levels if a close enough reference can be fitted. */

import { refitIfStuck, withShortLadder } from '../adaptation/black-box/warm-up.js';
import type { MethodContext } from '../driver/context.js';
import type { Recipe } from '../driver/recipe.js';
import type { LadderEngine } from '../engines/engine.js';
import type { LadderSettings } from './ladder-settings.js';

/** Beyond this, a batch has too few draws to fit a covariance. */
const MOST_DIM = 50;

export const isVectorBox = ({ target }: MethodContext): boolean =>
  target.kind === 'black-box' && target.form === 'vector' && !target.simulator;

/** Chains, an explorer or a reference that the user chose are those of a long ladder. */
const mayBeShort = ({ target, options }: MethodContext, { reference, explorer }: LadderSettings): boolean =>
  target.dim <= MOST_DIM && !options.chains && !explorer && reference !== 'wide';

/** `long` is the usual recipe. Its phases keep their places, and the new ones wait behind them. */
export function onShortLadder(
  context: MethodContext,
  settings: LadderSettings,
  long: Recipe<LadderEngine>,
): Recipe<LadderEngine> {
  const { warmUp, begin } = withShortLadder(long.warmUp);
  return {
    ...long,
    warmUp,
    recorders: [...long.recorders, refitIfStuck],
    begin(run) {
      long.begin?.(run);
      if (mayBeShort(context, settings)) begin(run);
    },
  };
}
