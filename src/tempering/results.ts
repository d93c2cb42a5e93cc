/** A ladder's kept scans, as the summary reports them. */

import { range } from '../compiler/graph/shape.js';
import type { DrawBlock } from '../diagnostics/draws.js';
import { ladderWarnings } from '../diagnostics/ladder-warnings.js';
import type { MethodResults } from '../diagnostics/results.js';
import { endToEnd, sum } from '../numbers.js';
import { PATH_STEPS } from './ensemble.js';
import type { Ladder } from './ladder.js';

export async function ladderResults(ladder: Ladder): Promise<Omit<MethodResults, 'swap' | 'backend' | 'precision'>> {
  const { ensemble, chains } = ladder;
  const { schedule, rounds, roundScans: scans } = ladder.state;
  const statistics = await ladder.statistics();
  const { roundTrips, barrier, logZ, rejection, levels } = statistics;
  const replicas = await ensemble.replicas(Math.min(scans, PATH_STEPS));
  return {
    chains,
    roundTrips,
    roundTripRate: roundTrips / (ensemble.copies * scans),
    barrier,
    logZ,
    ladder: {
      schedule,
      rejection,
      acceptance: levels.map(({ moves, acceptedMoves }) => (moves > 0 ? acceptedMoves / moves : 1)),
      rounds: [...rounds, { scans, chains, barrier, logZ }],
      paths: schedule.map((_, replica) => replicas.map((atLevels) => atLevels.indexOf(replica))),
    },
    warnings: ladderWarnings({ statistics, copies: ensemble.copies, scans, offender: await ensemble.offender() }),
  };
}

/** Consecutive blocks as one. */
export function joinDraws(blocks: readonly DrawBlock[], columns: number): DrawBlock {
  if (blocks.length === 1) return blocks[0];
  const columnOf = ({ values }: DrawBlock, column: number): Float64Array =>
    values.subarray((column * values.length) / columns, ((column + 1) * values.length) / columns);
  const values = endToEnd(range(columns).flatMap((column) => blocks.map((block) => columnOf(block, column))));
  return { draws: sum(blocks.map(({ draws }) => draws)), values };
}
