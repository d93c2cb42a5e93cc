/** The parts of the report as data: what each shows, and the line on how to read it. */

import { sizeOf } from '../../compiler/graph/shape.js';
import { cutOpposite } from '../../diagnostics/columns/circular.js';
import { isWeighted } from '../../diagnostics/columns/passes.js';
import type { DrawSource, Replicates } from '../../diagnostics/draws.js';
import type { Finding, ParameterSummary, Summary } from '../../diagnostics/results.js';
import { InputError } from '../../errors.js';
import { cumulativeSums } from '../../numbers.js';
import { findingTable, parameterTable, troubled } from '../overview.js';
import { count, harmless, isKnown, shorten } from '../text.js';
import { Binner, MOST_COPIES_IN_SHARES, MOST_COPIES_IN_TRACES, pairOf, spread } from './binning.js';
import type { ChartData, Panel, Section } from './chart-data.js';
import { chosenColumns, cornerOf, MOST_IN_CORNER } from './corner.js';
import { predictiveSection } from './predictive.js';

const most = { rows: 200, marginals: 12, traces: 6, paired: 6, replicas: 48, scans: 400, curvePoints: 500 };

const hasPlot = ({ mean, sd }: ParameterSummary): boolean => isKnown(mean) && sd > 0;

/** Those with the worst diagnostics, then the first elements of every variable in turn. Constants have no plot. */
function plottedColumns(summary: Summary, source: DrawSource): number[] {
  const parameters = summary.parameters.slice(0, source.names.length);
  const depth = source.variables.flatMap(({ shape }) => [...Array(sizeOf(shape)).keys()]);
  const byDepth = [...parameters.keys()].sort((a, b) => depth[a] - depth[b]);
  const columns = [...new Set([...troubled(parameters, 2), ...byDepth])];
  return columns.filter((column) => hasPlot(parameters[column])).slice(0, most.marginals);
}

const fitting = (panels: number, widest: 3 | 4) =>
  panels <= 2 || (panels === 4 && widest === 3) ? 2 : panels <= 6 && panels !== 4 ? 3 : widest;

type Plotted = Parameters<typeof cornerOf>[0];

function pairsSection(paired: Plotted, weighted: boolean): Section {
  const note = `Each dot is a draw${weighted ? ', picked by weight' : ''}. Islands are modes, and a slanted cloud is a correlation.`;
  if (paired.length > 2) {
    const more = ` The contours hold 68% and 95% of the draws. To choose up to ${MOST_IN_CORNER} parameters, run gept report with --corner.`;
    return {
      title: 'Corner plot',
      note: note + more,
      across: 1,
      panels: [{ chart: { kind: 'corner', data: cornerOf(paired) } }],
    };
  }
  const titles = paired.map(({ title }) => title);
  return {
    title: 'Pairs',
    note,
    across: 1,
    panels: paired.length < 2 ? [] : [{ chart: { kind: 'pair', data: pairOf(titles, paired) } }],
  };
}

function drawSections(summary: Summary, source: DrawSource, corner?: readonly string[]): Section[] {
  const chosen = corner && chosenColumns(source.names, corner);
  const flat = chosen?.find((column) => !hasPlot(summary.parameters[column]));
  if (flat !== undefined) {
    throw new InputError(`--corner names ${source.names[flat]}, which is constant or not finite; leave it out.`);
  }
  const columns = plottedColumns(summary, source);
  if (columns.length === 0) return [];
  const binner = new Binner(cutOpposite(source, (column) => summary.parameters[column].mean));
  const plot = (column: number) => {
    const sampled = binner.sampled(column);
    const title = shorten(harmless(source.names[column]), 40);
    return { ...sampled, title, ...binner.histogram(sampled, summary.parameters[column].essBulk) };
  };
  const plotted = columns.map(plot);
  const first = (size: number) => plotted.slice(0, size).sort((a, b) => a.column - b.column);
  const logDensity = source.stats.includes('lp')
    ? [{ title: 'log density', column: source.names.length + source.stats.indexOf('lp') }]
    : [];
  const traced = [...first(most.traces - logDensity.length), ...logDensity];
  const shared = source.copies > 1 ? first(most.traces) : [];
  const weighted = isWeighted(source);
  return [
    {
      title: 'Marginals',
      note:
        `The ${weighted ? 'weighted ' : ''}histogram of each parameter, over its median and central 90%. Separate peaks are separate modes.` +
        (plotted.length < source.names.length
          ? ` Shown: ${plotted.length} of ${count(source.names.length)}, with any that mixed worst.`
          : ''),
      across: fitting(plotted.length, 4),
      panels: first(most.marginals).map(({ title, marginal }) => ({
        title,
        chart: { kind: 'marginal', data: marginal },
      })),
    },
    pairsSection(chosen?.map(plot) ?? first(most.paired), weighted),
    {
      title: 'Traces',
      note:
        `Evenly spaced draws${weighted ? ', picked by weight' : ''}, a colour for each copy` +
        `${source.copies > MOST_COPIES_IN_TRACES ? ` of the first ${MOST_COPIES_IN_TRACES}` : ''}. The colours should be well mixed, with no drift.`,
      across: fitting(traced.length, 3),
      panels: traced.map(({ title, column }) => ({ title, chart: { kind: 'trace', data: binner.trace(column) } })),
    },
    {
      title: 'Share of draws by copy',
      note:
        'Each bar is a copy, split by how much of it falls in each fifth of the pooled draws. Level stripes mean that the copies agree; a bar unlike the rest is stuck.' +
        (source.copies > MOST_COPIES_IN_SHARES
          ? ` Shown: ${MOST_COPIES_IN_SHARES} of ${count(source.copies)} copies, with the least typical.`
          : ''),
      across: fitting(shared.length, 3),
      panels: shared.map(({ title, shares }) => ({ title, chart: { kind: 'shares', data: shares } })),
    },
  ];
}

/** A panel with a curve, or none if it has no point to show. */
function curve(title: string | undefined, note: string | undefined, data: ChartData['curve']): Panel[] {
  const known = data.points.filter(([x, y]) => isKnown(x) && isKnown(y));
  const points = spread(known.length, most.curvePoints).map((i) => known[i]);
  return points.length > 0 ? [{ title, note, chart: { kind: 'curve', data: { ...data, points } } }] : [];
}

function ladderPanels({ ladder }: Summary): Panel[] {
  if (!ladder) return [];
  const { schedule, rejection, acceptance, rounds, paths } = ladder;
  const panels: Panel[] = [];
  if (rejection.length > 0) {
    const climb = cumulativeSums(rejection).map((barrier, level) => [schedule[level], barrier]);
    const logX = schedule.length > 3 && schedule[1] > 0 && schedule[1] < 0.005;
    panels.push(
      {
        title: 'Rejection',
        note: 'Bars are swaps rejected between neighbours: even is best, and one near 1 is a bottleneck. The line is local moves accepted.',
        chart: { kind: 'rejection', data: { rejection, acceptance } },
      },
      ...curve(
        'Barrier along the path',
        'Rejection summed from the reference, a dot for each level. The path is hardest where this is steep.',
        {
          labels: ['position on the path', 'barrier'],
          points: climb.slice(logX ? 1 : 0),
          logX,
        },
      ),
    );
  }
  panels.push(
    ...curve(
      'Log Z by round',
      'The estimate, with two standard errors, should settle. The last round is the kept scans.',
      {
        labels: ['round', 'log Z'],
        points: rounds.map(({ logZ }, i) => [i + 1, logZ?.estimate ?? null, 2 * (logZ?.standardError ?? 0)]),
      },
    ),
    ...curve('Barrier by round', 'It should level off as the ladder is tuned. Lower means quicker round trips.', {
      labels: ['round', 'barrier'],
      points: rounds.map(({ barrier }, i) => [i + 1, barrier]),
    }),
  );
  if (paths[0]?.length > 1) {
    // A short ladder is crossed so often that a few hundred scans would be a blur.
    const scans = Math.min(most.scans, 20 * schedule.length);
    const shown = spread(paths.length, most.replicas).map((replica) => paths[replica].slice(0, scans));
    panels.push({
      title: "Replicas' paths",
      note: 'The replicas of the first copy, a few in colour. Each should sweep between the reference at the bottom and the target at the top.',
      wide: true,
      chart: { kind: 'paths', data: { levels: schedule.length, paths: shown } },
    });
  }
  return panels;
}

function trainingPanels({ training }: Summary): Panel[] {
  if (!training) return [];
  const kept = training.keptStep === undefined ? '' : ` The weights of step ${count(training.keptStep)} were kept.`;
  return [
    ...curve('Loss', `It should fall, then flatten. If it is still falling, longer training will help.${kept}`, {
      labels: ['step', 'loss'],
      points: training.curve.map(({ step, loss }) => [step, loss]),
    }),
    ...curve(
      'Barrier in training',
      'The further below the classic swap, the more the model helps. The draws are exact either way.',
      {
        labels: ['step', 'barrier'],
        points: training.curve.map(({ step, barrier }) => [step, barrier]),
        rule: isKnown(training.classicBarrier) ? { y: training.classicBarrier, label: 'classic swap' } : undefined,
      },
    ),
  ];
}

function findingSection(finding: Finding): Section {
  const { title, note, show, columns, rows } = finding;
  const points = rows.map((row) => row.slice(0, 2).map((value) => (typeof value === 'number' ? value : null)));
  const panels = show === 'line' ? curve(undefined, undefined, { labels: columns, points }) : [];
  return panels.length > 0
    ? { title, note, panels, across: 1 }
    : { title, note, table: findingTable(finding, most.rows) };
}

export interface ReportOptions {
  /** The parameters of the corner plot, as lists of names. */
  readonly corner?: readonly string[];
  readonly replicates?: readonly Replicates[];
}

export function sectionsOf(
  summary: Summary,
  source: DrawSource,
  { corner, replicates = [] }: ReportOptions,
): Section[] {
  const sections: Section[] = [
    {
      title: 'Parameters',
      note: 'R-hat should be below 1.01 and each effective sample size (ESS) above 400. The mcse is the Monte Carlo error of the mean.',
      table: parameterTable(summary.parameters, most.rows),
    },
    ...Object.values(summary.findings ?? {}).map(findingSection),
    ...drawSections(summary, source, corner),
    predictiveSection(replicates),
    { title: 'Ladder', across: 2, panels: ladderPanels(summary) },
    { title: 'Training', across: 2, panels: trainingPanels(summary) },
  ];
  return sections.filter(({ table, panels }) => table || panels?.length);
}
