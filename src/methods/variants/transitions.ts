/** Tempered transitions (Neal, 1996): one state goes down the whole ladder and back, and the journey is accepted or not. */

import { clamp } from '../../explorers/tuning.js';
import { fixesLevels } from '../../swaps/kind.js';
import { swapOf } from '../../swaps/kinds.js';
import { equalisedSchedule } from '../../tempering/schedule.js';
import type { Method } from '../method.js';
import { pairwiseSettings } from '../pt/settings.js';
import { MOST_TUNED_CHAINS } from '../pt/steps.js';
import { readSettings } from '../settings.js';
import { judgedByArrivals } from './arrivals.js';
import { checkClassic, type OpenLadder, type Variant, variantSampler } from './variant.js';

/** With barrier Λ and n pairs, a journey's log ratio has a variance of about 2πΛ²/n. At 2, half are accepted. */
async function addLevels(ladder: OpenLadder): Promise<void> {
  const { schedule, rounds } = ladder.state;
  const chains = clamp(
    Math.ceil(Math.PI * rounds[rounds.length - 1].barrier ** 2) + 1,
    ladder.chains,
    MOST_TUNED_CHAINS,
  );
  await ladder.place(equalisedSchedule(schedule, schedule.slice(1).fill(1), chains, ladder.spacing));
}

export const tt: Method = {
  async start(context, snapshot) {
    const { target, options } = context;
    const settings = readSettings(pairwiseSettings, options.set);
    if (target.kind === 'black-box' && target.simulator) checkClassic('tt', context);
    const variant: Variant = {
      settings,
      relevel: options.chains || options.preset || fixesLevels(swapOf(options)) ? undefined : addLevels,
      exchange: () => ({ rule: 'transition' }),
      ...judgedByArrivals('Run more scans, or give more --chains.'),
    };
    return variantSampler(context, variant, snapshot);
  },
};
