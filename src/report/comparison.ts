/** A comparison of runs, laid out for a terminal. */
import type { Comparison, ComparisonRow } from '../diagnostics/comparison.js';
import type { Estimate } from '../diagnostics/results.js';
import type { Table } from './overview.js';
import { painter, type SummaryFormat, titledTable, warningLines } from './table.js';
import { harmless, missing, significant, toScale, withError } from './text.js';

const shown = (figure: Estimate | null | undefined): string =>
  !figure ? missing : figure.standardError === 0 ? significant(figure.estimate) : withError(figure);

function tableOf(runs: readonly ComparisonRow[], columns: Record<string, (row: ComparisonRow) => string>): Table {
  const cells = (row: ComparisonRow) => [harmless(row.run), ...Object.values(columns).map((cell) => cell(row))];
  return { columns: ['run', ...Object.keys(columns)], rows: runs.map((row) => cells(row).map((text) => ({ text }))) };
}

/** The text has no line break at its end. */
export function formatComparison({ runs, warnings }: Comparison, { colour, width }: SummaryFormat = {}): string {
  const [columns, paint] = [width || 100, painter(colour)];
  const evidence = tableOf(runs, {
    'log Z': ({ logZ }) => shown(logZ),
    'log Bayes factor': ({ logBayesFactor }) => shown(logBayesFactor),
    probability: ({ probability }) => significant(probability),
  });
  const prediction = tableOf(runs, {
    elpd: ({ loo }) => shown(loo?.elpd),
    difference: ({ loo }) => shown(loo?.elpdDifference),
    p_loo: ({ loo }) => toScale(loo?.pLoo, 1, 2),
    'largest k': ({ loo }) => toScale(loo?.largestParetoK, 1),
  });
  const notes = {
    evidence:
      "Each model against the best, with one standard error of the sampler's. Probabilities are from equal odds.",
    prediction:
      'The expected log density of new data (elpd), by PSIS-LOO. Higher is better. The errors are those of having only these observations.' +
      (runs.every(({ loo }) => loo)
        ? ''
        : ' A run has LOO if its logLikelihood gives a vector, or its Stan program a log_lik.'),
  };
  const blocks = [
    titledTable('Evidence', notes.evidence, evidence, columns, paint),
    titledTable('Prediction', notes.prediction, prediction, columns, paint),
    warningLines(warnings, columns, paint),
  ];
  return blocks
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n');
}
