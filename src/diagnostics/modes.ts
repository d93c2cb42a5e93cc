/** Splits a run's draws into the modes that the user names, and gives each mode's weight and intervals. */
import { InputError } from '../errors.js';
import { strictRecord } from '../targets/options.js';
import type { DrawSource } from './draws.js';
import { summariseDraws } from './parameters.js';
import type { Summary } from './results.js';

type Label = string | number | boolean;
type Interval = readonly [low: number, high: number];

export interface ModeSummary {
  readonly mode: Label;
  readonly weight: number;
  readonly standardError: number;
  /** Of membership in the mode. Well above 1, the copies disagree about its weight. */
  readonly rhat: number;
  /** Within the mode. */
  readonly parameters: readonly { name: string; median: number; interval66: Interval; interval95: Interval }[];
}

interface FinishedRun {
  readonly summary: Pick<Summary, 'copies' | 'parameters'>;
  /** Columns by name, copy after copy. */
  readonly draws: Readonly<Record<string, Float64Array>>;
}

const MAX_MODES = 1000;

/** The rows of each mode. A column is fetched when `modeOf` first reads it, since a long run's are on disk. */
function groupRows({ draws }: FinishedRun, modeOf: (draw: Record<string, number>) => Label): Map<Label, number[]> {
  let row = 0;
  const cursor = {};
  for (const name of Object.keys(draws)) {
    let column: Float64Array | undefined;
    const get = (): number => {
      column ??= draws[name];
      return column[row];
    };
    Object.defineProperty(cursor, name, { enumerable: true, get });
  }
  const draw = strictRecord(cursor, (name) => `A draw has no "${name}"; use the summary's names, as in draw['mu[1]'].`);
  const groups = new Map<Label, number[]>();
  for (const rows = draws.copy.length; row < rows; row++) {
    const label = modeOf(draw);
    if (!['string', 'number', 'boolean'].includes(typeof label) || groups.size > MAX_MODES) {
      throw new InputError(`summariseModes needs a function that gives each draw one of up to ${MAX_MODES} labels.`);
    }
    if (!groups.has(label)) groups.set(label, []);
    groups.get(label)?.push(row);
  }
  return groups;
}

/** Membership of `rows` as the one column of a run, so that its error allows for autocorrelation. */
function membership(rows: readonly number[], size: number, copies: number, weights?: Float64Array): DrawSource {
  const length = size / copies;
  const members = new Float64Array(size);
  for (const row of rows) members[row] = 1;
  const columns = weights ? [members, weights.map(Math.log)] : [members];
  return {
    variables: [{ name: 'member', shape: [] }],
    names: ['member'],
    stats: weights ? ['logWeight'] : [],
    copies,
    length,
    read: (column, first, count) =>
      new Float64Array(count * copies).map(
        (_, i) => columns[column][(i % copies) * length + first + Math.floor(i / copies)],
      ),
  };
}

/** The quantile function of a column over some rows: the least value that reaches a share of their weight. */
function quantiles(column: Float64Array, rows: readonly number[], weights?: Float64Array): (p: number) => number {
  if (!weights) {
    const sorted = Float64Array.from(rows, (row) => column[row]).sort();
    return (p) => sorted[Math.ceil(p * sorted.length) - 1];
  }
  const order = rows.toSorted((a, b) => column[a] - column[b]);
  let total = 0;
  const reached = order.map((row) => {
    total += weights[row];
    return total;
  });
  return (p) => column[order[reached.findIndex((sum) => sum >= p * total)]];
}

/** `modeOf` labels one draw, given by name. The modes come heaviest first. */
export function summariseModes(run: FinishedRun, modeOf: (draw: Record<string, number>) => Label): ModeSummary[] {
  if (!run?.draws || !run.summary || typeof modeOf !== 'function') {
    throw new InputError(
      'summariseModes takes the result of sample or loadRun, and a function from a draw to its mode.',
    );
  }
  const { draws, summary } = run;
  const names = summary.parameters.map(({ name }) => name);
  const weights = names.includes('weight') ? undefined : draws.weight;
  const modes = [...groupRows(run, modeOf)].map(([mode, rows]) => {
    const [{ mean, mcseMean, rhat }] = summariseDraws(membership(rows, draws.copy.length, summary.copies, weights));
    const parameters = names.map((name) => {
      const at = quantiles(draws[name], rows, weights);
      const interval = (tail: number): Interval => [at(tail), at(1 - tail)];
      return { name, median: at(0.5), interval66: interval(0.17), interval95: interval(0.025) };
    });
    return { mode, weight: mean, standardError: mcseMean, rhat, parameters };
  });
  return modes.sort((a, b) => b.weight - a.weight);
}
