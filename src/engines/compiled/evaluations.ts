/** The evaluations of the target in a compiled scan. A trajectory counts at its mean length. */
import type { Tuning } from '../../explorers/explorer.js';
import { sum } from '../../numbers.js';
import type { Scan } from '../../tempering/ensemble.js';
import type { Action } from '../../tempering/exchange/actions.js';
import type { Scheme } from './scheme.js';

/** For one copy. `freshLevels` are drawn afresh. */
export function evaluationsIn(
  scans: readonly Scan[],
  { path, swap, explorer }: Scheme,
  tunings: readonly Tuning[],
  freshLevels: number,
): number {
  const cached = Number(path.hasCaches ?? false);
  const ofMoves = tunings.map((tuning, level) =>
    level < freshLevels ? cached : explorer.evaluations(tuning) - cached,
  );
  const ofSwap = swap.evaluations - 2 * cached;
  function ofAction(action: Action): number {
    if (action.kind === 'explore') return sum(ofMoves.slice(action.first, action.first + action.count));
    if (action.kind === 'swap') return action.count * ofSwap;
    if (action.kind === 'rearrange') return tunings.length * (1 - cached);
    return action.kind === 'pick' ? ofSwap : ofSwap / 2;
  }
  return sum(scans.map(({ actions }) => Math.round(sum(actions.map(ofAction)))));
}
