/** Lifted tempering (Wu, 2017): a pointer moves along the ladder, and only the pair at it swaps. */

import type { Method, Recorder } from '../../driver/recipe.js';
import type { LadderEngine } from '../../engines/engine.js';
import { InputError } from '../../errors.js';
import type { Exchange, Picking } from '../../tempering/exchange/actions.js';
import type { Ladder } from '../../tempering/ladder.js';
import { ladderRecipe } from '../ladder.js';
import { pairwiseSettings } from '../ladder-settings.js';
import { roundTrips } from '../recorders/round-trips.js';
import { readSettings } from '../settings.js';

/** Two pointers on a circle can undo each other's swaps for long stretches, which a short run does not average out. */
const FEWEST_SCANS_OF_TWO_POINTERS = 64_000;

const unmixedWeights = (name: string): Recorder => ({
  isFutile: true,
  report() {
    const message =
      `${name} carries only the replicas at its pointers along the ladder, so the target's chain mostly keeps the mode that ` +
      'it began in: the weights of modes may be wrong, however healthy the round trips look. Use it only to find modes, ' +
      `and weigh them with --method ${name.replace('lpt', 'lptc')} or pt.`;
    return { warnings: [{ code: 'unmixed-weights', message }] };
  },
});

const longRun: Recorder<LadderEngine> = {
  isLongEnough: ({ engine: { ladder } }) => ladder.copies * ladder.scans >= FEWEST_SCANS_OF_TWO_POINTERS,
};

const lifted =
  (name: string, picking: Picking): Method =>
  (context) => {
    const settings = readSettings(pairwiseSettings, context.options.set);
    const checkChains = (chains = Infinity): void => {
      if (chains > picking.attempts) return;
      throw new InputError(
        `${name} needs 3 chains for its two pointers; ask for more --chains, or use ${name.slice(0, -1)}.`,
      );
    };
    checkChains(context.options.chains);
    const exchange = ({ chains }: Ladder): Exchange => {
      checkChains(chains);
      return picking;
    };
    const own = picking.rule === 'line' ? [unmixedWeights(name)] : picking.attempts === 2 ? [longRun] : [];
    return ladderRecipe(context, { settings, exchange, recorders: [roundTrips, ...own] });
  };

export const lpt = lifted('lpt', { rule: 'line', attempts: 1 });
export const lpt2 = lifted('lpt2', { rule: 'line', attempts: 2 });
export const lptc = lifted('lptc', { rule: 'circle', attempts: 1 });
export const lptc2 = lifted('lptc2', { rule: 'circle', attempts: 2 });
