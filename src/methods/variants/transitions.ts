/** Tempered transitions (Neal, 1996): one state goes down the whole ladder and back, and the journey is accepted or not. */

import { MOST_TUNED_CHAINS } from '../../adaptation/rounds.js';
import type { Method } from '../../driver/recipe.js';
import { clamp } from '../../numbers.js';
import { fixesLevels } from '../../swaps/kind.js';
import { swapOf } from '../../swaps/kinds.js';
import type { Ladder } from '../../tempering/ladder.js';
import { checkClassic } from '../checks.js';
import { ladderRecipe, movingLevels } from '../ladder.js';
import { pairwiseSettings } from '../ladder-settings.js';
import { protocolFor } from '../presets.js';
import { arrivals } from '../recorders/arrivals.js';
import { readSettings } from '../settings.js';

/** With barrier Λ and n pairs, a journey's log ratio has a variance of about 2πΛ²/n. At 2, half are accepted. */
async function addLevels(ladder: Ladder): Promise<void> {
  const { barrier } = ladder.state.rounds[ladder.state.rounds.length - 1];
  await ladder.resize(clamp(Math.ceil(Math.PI * barrier ** 2) + 1, ladder.chains, MOST_TUNED_CHAINS));
}

export const tt: Method = (context) => {
  const { target, options } = context;
  const settings = readSettings(pairwiseSettings, options.set);
  if (target.kind === 'black-box' && target.simulator) checkClassic('tt', context);
  return ladderRecipe(context, {
    settings,
    relevelling: protocolFor(options).chains || fixesLevels(swapOf(options)) ? [] : movingLevels(target, addLevels),
    exchange: () => ({ rule: 'transition' }),
    recorders: [arrivals('Run more scans, or give more --chains.')],
  });
};
