/** What the terminal and the page both say about a run: the verdict, its figures and its tables, as text. */
import { ESS_LIMIT, leastEss, RHAT_LIMIT } from '../diagnostics/draw-warnings.js';
import type { Finding, ParameterSummary, Summary } from '../diagnostics/results.js';
import {
  count,
  counted,
  duration,
  harmless,
  isKnown,
  missing,
  plain,
  shorten,
  significant,
  toScale,
  withError,
} from './text.js';

export interface Cell {
  readonly text: string;
  /** A diagnostic that is outside its limit. */
  readonly flagged?: boolean;
}

export interface Table {
  readonly columns: readonly string[];
  /** A number stands for that many rows left out. */
  readonly rows: readonly (readonly Cell[] | number)[];
}

export interface RunFigure {
  readonly label: string;
  readonly value: string;
  readonly detail: string;
}

/** The warnings that cast no doubt on the draws. */
const remarks = ['real-clock', 'model-target', 'nan-gradient'];

export function verdictOf({ warnings }: Summary): string {
  if (warnings.length === 0) return 'Nothing looked wrong.';
  const isSound = warnings.every(({ code }) => remarks.includes(code));
  return `${counted(warnings.length, 'warning')}${isSound ? ', but the draws look sound.' : ': do not rely on these results yet.'}`;
}

const threadless = ['webgpu', 'opencl', 'cuda', 'tensorflow', 'tfjs'];

/** What ran, in a few phrases. */
export function settingsOf(summary: Summary): string[] {
  const { method, swap, chains, copies, scans, thin, backend, precision, threads, seed } = summary;
  return [
    swap && swap !== 'none' ? `${method} with ${swap} swaps` : method,
    `${counted(chains, 'chain')} × ${counted(copies, 'copy', 'copies')} × ${counted(scans, 'scan')}`,
    ...(thin > 1 ? [`1 draw in ${count(thin)} kept`] : []),
    `${backend} ${precision}${threadless.includes(backend) ? '' : ` on ${counted(threads, 'thread')}`}`,
    `seed ${seed}`,
  ].map(harmless);
}

const rhatText = (rhat: number) => (isKnown(rhat) && rhat < 10 ? rhat.toFixed(3) : significant(rhat));

function leastBy(parameters: readonly ParameterSummary[], score: (one: ParameterSummary) => number): ParameterSummary {
  return parameters.reduce((least, one) => (score(one) < score(least) ? one : least));
}

export function figuresOf(summary: Summary): RunFigure[] {
  const { logZ, roundTrips, roundTripRate, barrier, training, search, seconds } = summary;
  const figures: RunFigure[] = [];
  const add = (label: string, value: string, detail: string) =>
    figures.push({ label, value, detail: harmless(detail) });
  const flat = summary.flatPriors?.map(harmless) ?? [];
  const others = flat.length > 1 ? ` and ${flat.length - 1} more` : '';
  const caveat = flat.length > 0 ? `, not the evidence, as the prior is flat for ${shorten(flat[0], 20)}${others}` : '';
  if (logZ) add('log Z', withError(logZ), `one standard error${caveat}`);
  if (isKnown(roundTrips)) {
    add(
      'round trips',
      count(roundTrips),
      isKnown(roundTripRate) ? `${significant(roundTripRate)} per copy per scan` : '',
    );
  }
  if (isKnown(barrier)) {
    add(
      'barrier',
      significant(barrier),
      training ? `${significant(training.classicBarrier)} with classic swaps` : 'sum of swap rejection rates',
    );
  }
  if (search) {
    const share = `${significant(100 * search.smallestBasin, 2)}%`;
    add(
      'smallest basin',
      share,
      `of the region searched; a mode that attracts less may be missed (${counted(search.probes, 'probe')})`,
    );
  }
  const judged = summary.parameters.filter(({ rhat, essBulk }) => isKnown(rhat) && isKnown(essBulk));
  if (judged.length > 0) {
    const [furthest, scarcest] = [leastBy(judged, ({ rhat }) => -rhat), leastBy(judged, leastEss)];
    add('largest R-hat', rhatText(furthest.rhat), furthest.name);
    add('smallest ESS', count(leastEss(scarcest)), scarcest.name);
  }
  const phases = (['compile', 'warmup', 'training', 'sampling'] as const).filter((phase) => seconds[phase] >= 0.05);
  add('time', duration(seconds.total), phases.map((phase) => `${phase} ${duration(seconds[phase])}`).join(', '));
  return figures;
}

function parameterRow(one: ParameterSummary): Cell[] {
  const varies = one.sd !== 0;
  // A heavy tail makes the sd far larger than the spread of the quantiles, which would then be rounded away.
  const scale = Math.min(one.sd, one.q95 - one.q5 || Infinity);
  const located = (x: number) => ({ text: toScale(x, scale) });
  const ess = (x: number) => ({ text: count(x), flagged: isKnown(x) && x < ESS_LIMIT });
  return [
    { text: harmless(one.name) },
    located(one.mean),
    { text: significant(one.mcseMean, 2) },
    { text: significant(one.sd) },
    ...[one.q5, one.q50, one.q95].map(located),
    { text: rhatText(one.rhat), flagged: varies && !(isKnown(one.rhat) && one.rhat < RHAT_LIMIT) },
    ess(one.essBulk),
    ess(one.essTail),
  ];
}

/** The indices of the `most` parameters that are furthest outside the limits, worst first. */
export function troubled(parameters: readonly ParameterSummary[], most: number): number[] {
  const excess = parameters.map((one) => {
    if (one.sd === 0) return 0;
    return isKnown(one.rhat) ? Math.max((one.rhat - 1) / (RHAT_LIMIT - 1), ESS_LIMIT / leastEss(one)) : Infinity;
  });
  const failing = [...parameters.keys()].filter((index) => excess[index] >= 1);
  return failing.sort((a, b) => excess[b] - excess[a] || a - b).slice(0, most);
}

/** At most `most` of `items`: those at `needed`, and the first and last of the rest. */
function elided<Item>(items: readonly Item[], most: number, rowOf: (item: Item) => Cell[], needed: number[] = []) {
  const shown = new Set(needed);
  const room = most - needed.length;
  const tail = Math.floor(room / 4);
  const rows: (Cell[] | number)[] = [];
  for (const [index, item] of items.entries()) {
    const last = rows.at(-1);
    if (items.length <= most || index < room - tail || index >= items.length - tail || shown.has(index)) {
      rows.push(rowOf(item));
    } else if (typeof last === 'number') rows[rows.length - 1] = last + 1;
    else rows.push(1);
  }
  return rows;
}

/** However long the table, the parameters with the worst diagnostics stay in it. */
export function parameterTable(parameters: readonly ParameterSummary[], mostRows: number): Table {
  return {
    columns: ['parameter', 'mean', 'mcse', 'sd', '5%', '50%', '95%', 'R-hat', 'ESS bulk', 'ESS tail'],
    rows: elided(parameters, mostRows, parameterRow, troubled(parameters, Math.floor(mostRows / 8))),
  };
}

export function findingTable({ columns, rows }: Finding, mostRows: number): Table {
  const cell = (value: number | string) => ({ text: typeof value === 'string' ? harmless(value) : plain(value) });
  return {
    columns: columns.map(harmless),
    rows: elided(rows, mostRows, (row) => columns.map((_, i) => cell(row[i] ?? missing))),
  };
}
