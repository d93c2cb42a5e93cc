/** The diagnostics of a method that has no round trips: how often the target's chain is given a state from a hot one. */
import type { LadderStatistics } from '../../diagnostics/ladder.js';
import type { Finding, MethodResults } from '../../diagnostics/results.js';
import type { Variant } from './variant.js';

/** As with round trips, fewer cannot weigh the modes; and a run whose length is left to gept goes well past that. */
const FEWEST_ARRIVALS = 100;
const WARNINGS_OF_NEIGHBOURS = ['few-round-trips', 'bottleneck', 'log-z-disagreement'];

const atTarget = ({ levels }: LadderStatistics) => levels[levels.length - 1];

/** `remedy` says how to get more of them. */
export const judgedByArrivals = (remedy: string): Pick<Variant, 'results' | 'isLongEnough'> => ({
  isLongEnough: (statistics) => atTarget(statistics).acceptedSwaps >= 4 * FEWEST_ARRIVALS,
  results({ ladder, findings, ...results }: MethodResults, statistics) {
    const { swaps, acceptedSwaps } = atTarget(statistics);
    const exchanges: Finding = {
      title: 'Exchanges',
      note: "How often the target's chain took a state that came from the hottest level, whose position is from 0 to 1.",
      show: 'table',
      columns: ['hottest position', 'tried', 'accepted', 'rate'],
      rows: [[ladder?.schedule[0] ?? 0, swaps, acceptedSwaps, acceptedSwaps / swaps || 0]],
    };
    const warnings = results.warnings.filter(({ code }) => !WARNINGS_OF_NEIGHBOURS.includes(code));
    if (acceptedSwaps < Math.max(FEWEST_ARRIVALS, swaps / 1000)) {
      const message = `Only ${acceptedSwaps} of ${swaps} exchanges with the target's chain were accepted, so modes may be missing or wrongly weighted. ${remedy}`;
      warnings.push({ code: 'few-exchanges', message });
    }
    const nothing = { roundTrips: null, roundTripRate: null, barrier: null };
    return { ...results, ...nothing, findings: { exchanges, ...findings }, warnings };
  },
});
