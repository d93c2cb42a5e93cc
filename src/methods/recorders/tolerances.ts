/** What a ladder of tolerances adds to the summary. */

import type { MethodResults, Warning } from '../../diagnostics/results.js';
import type { AddedResults, Recorder } from '../../driver/recipe.js';
import type { BlackBoxEngine, BlackBoxRun } from '../../engines/black-box/engine.js';
import { toleranceAt } from '../../engines/black-box/kernels/tolerances.js';
import { cumulativeSums } from '../../numbers.js';

/** A ladder's warnings speak of densities and of learned swaps, and a simulator has neither. */
function reworded(warning: Warning, offender?: string | null): Warning {
  const messages: Record<string, string> = {
    'nan-density':
      `The distance or logPrior was NaN, first at ${offender}. Each such simulation was taken as a miss. ` +
      'If that is meant, return a distance of Infinity; if not, mend it.',
    bottleneck:
      'Two neighbouring tolerances hardly ever swap, which nearly cuts the ladder in two. Use more --chains, or, if ' +
      'most simulations there give one distance or Infinity, make the distance say how badly they miss.',
  };
  return { ...warning, message: messages[warning.code] ?? warning.message };
}

async function report({ engine: { ladder } }: BlackBoxRun, results: MethodResults): Promise<AddedResults> {
  const { tolerances } = ladder.ensemble.state.design;
  if (!tolerances || !results.ladder) return {};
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
  const offender = await ladder.ensemble.offender();
  const warnings = results.warnings.map((warning) => reworded(warning, offender));
  return { warnings, findings: { tolerances: finding } };
}

export const tolerances: Recorder<BlackBoxEngine> = { report };
