/** The diagnostics of a method that has no round trips: how often the target's chain is given a state from a hot one. */

import type { Finding } from '../../diagnostics/results.js';
import type { Recorder } from '../../driver/recipe.js';
import type { LadderEngine, LadderRun } from '../../engines/engine.js';
import { movesAlone } from './round-trips.js';

/** As with round trips, fewer cannot weigh the modes; and a run whose length is left to gept goes well past that. */
const FEWEST_ARRIVALS = 100;

const atTarget = async ({ engine }: LadderRun) => (await engine.ladder.statistics()).levels[engine.ladder.chains - 1];

/** `remedy` says how to get more of them. */
export const arrivals = (remedy: string): Recorder<LadderEngine> => ({
  isLongEnough: async (run) => (await atTarget(run)).acceptedSwaps >= 4 * FEWEST_ARRIVALS,
  async report(run) {
    const { swaps, acceptedSwaps } = await atTarget(run);
    const { ladder } = run.engine;
    const { logZ } = await ladder.statistics();
    const exchanges: Finding = {
      title: 'Exchanges',
      note: "How often the target's chain took a state that came from the hottest level, whose position is from 0 to 1.",
      show: 'table',
      columns: ['hottest position', 'tried', 'accepted', 'rate'],
      rows: [[ladder.state.schedule[0], swaps, acceptedSwaps, acceptedSwaps / swaps || 0]],
    };
    const { warnings } = await movesAlone.report(run);
    if (acceptedSwaps < Math.max(FEWEST_ARRIVALS, swaps / 1000)) {
      const message = `Only ${acceptedSwaps} of ${swaps} exchanges with the target's chain were accepted, so modes may be missing or wrongly weighted. ${remedy}`;
      warnings.push({ code: 'few-exchanges', message });
    }
    return { swap: run.options.swap, chains: ladder.chains, logZ, findings: { exchanges }, warnings };
  },
});
