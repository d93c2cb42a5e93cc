/** What a ladder of tolerances adds to the summary. */
import type { MethodResults } from '../../diagnostics/results.js';
import { cumulativeSums } from '../../tempering/schedule.js';
import { toleranceAt } from '../../tempering/scripted/kernels/tolerances.js';
import type { ScriptedRun } from '../scripted/run.js';

/** The results of any other kind of target pass through unchanged. */
export function toleranceResults({ ladder }: ScriptedRun, results: MethodResults): MethodResults {
  const { tolerances } = ladder.ensemble.state.design;
  if (!tolerances || !results.ladder) return results;
  const { schedule, rejection, acceptance } = results.ladder;
  const shares = cumulativeSums(rejection.map((rate) => Math.log1p(-rate))).map(Math.exp);
  const rows = schedule.map((s, n) => [Number(toleranceAt(tolerances, s).toPrecision(10)), shares[n], acceptance[n]]);
  const finding = {
    title: 'Tolerances',
    note: 'The draws are those of the last row. Log Z is the log of the chance that a draw of the prior hits there.',
    show: 'table',
    columns: ['tolerance', 'chance of a hit', 'moves accepted'],
    rows: rows.slice(1),
  } as const;
  return { ...results, findings: { ...results.findings, tolerances: finding } };
}
