/** What training gained, laid out for a terminal. */

import { breakEven, workPerEss } from '../adaptation/training/gain.js';
import { WORK_A_SECOND } from '../adaptation/training/work.js';
import type { Performance, SwapModel, TrainingRecord } from '../swaps/model.js';
import { count, counted, duration, harmless, significant } from './text.js';

const FIGURES: readonly (readonly [string, (performance: Performance) => number])[] = [
  ['barrier', ({ barrier }) => barrier],
  ['round trips a scan', ({ roundTripRate }) => roundTripRate],
  ['least ESS a scan', ({ essPerScan }) => essPerScan ?? Number.NaN],
  ['least ESS a second, predicted', (performance) => WORK_A_SECOND / workPerEss(performance)],
];

const figure = (x: number): string => (x >= 1000 ? count(x) : significant(x));

function comparison({ classic, learned }: TrainingRecord, kind: string): string[] {
  const rows = [
    ['', 'classic', kind, 'ratio'],
    ['chains', count(classic.chains), count(learned.chains), ''],
    ...FIGURES.map(([label, of]) => [label, ...[of(classic), of(learned), of(learned) / of(classic)].map(figure)]),
  ];
  const widths = rows[0].map((_, i) => Math.max(...rows.map((row) => row[i].length)));
  const padded = (cell: string, i: number) => (i === 0 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]));
  return rows.map((row) => row.map(padded).join('  ').trimEnd());
}

const caveats = ({ classic, learned }: TrainingRecord, kind: string): string[] =>
  Object.entries({ classic, [kind]: learned })
    .filter(([, { isPredicted }]) => isPredicted)
    .map(([name]) => `The ${name} swap made too few round trips to count: its rate is predicted from its rejections.`);

function verdict(training: TrainingRecord): string {
  const run = breakEven(training);
  if (!run) return 'Training is never repaid here: classic swaps give more effective draws for the work.';
  const ess = count(Math.ceil(Number(run.ess.toPrecision(2))));
  return `Training is repaid beyond --ess ${ess}, which is predicted to take one core ${duration(run.work / WORK_A_SECOND)} either way.`;
}

/** The text has no line break at its end. */
export function formatTraining({ kind, target, weights, training }: SwapModel): string {
  const swap = training.swapSteps === null ? `${kind} swap` : `${training.swapSteps}-step ${kind} swap`;
  const cost = `${counted(weights.length, 'weight')}, ${counted(training.steps, 'step')}, ${duration(training.seconds)}`;
  return [
    `Trained a ${swap} for ${harmless(target.label)}: ${cost}`,
    '',
    ...comparison(training, kind),
    '',
    ...caveats(training, kind),
    ...(training.keptStep === undefined ? [] : [`The weights of step ${count(training.keptStep)} were kept.`]),
    ...(training.work === undefined ? [] : [verdict(training)]),
  ].join('\n');
}
