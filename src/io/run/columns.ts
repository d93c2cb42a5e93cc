/** A run's draws as a table with a row for each draw, copy after copy: what draws.csv and the library both give. */
import { weighting } from '../../diagnostics/columns/passes.js';
import type { DrawLayout } from '../../diagnostics/draws.js';
import type { DrawStore } from './draw-store.js';

/** The columns of draws.csv, by name. Draw t of copy k, counted from 0, is at k·(draws in a copy) + t. */
export type Draws = Readonly<Record<string, Float64Array>>;

/** Up to this many values are read at once. Beyond it a column is read each time that it is asked for. */
const EAGER_VALUES = 2 ** 24;

/** The columns that come before the parameters. */
export const leadingColumns = ({ stats }: DrawLayout): string[] =>
  stats.includes('logWeight') ? ['copy', 'draw', 'weight'] : ['copy', 'draw'];

function readColumn(store: DrawStore, column: number): Float64Array {
  const { copies, length, pageLength } = store;
  const result = new Float64Array(copies * length);
  for (let first = 0; first < length; first += pageLength) {
    const values = store.readPage(first / pageLength, column, 0, copies);
    const count = Math.min(pageLength, length - first);
    for (let k = 0; k < copies; k++) {
      for (let t = 0; t < count; t++) result[k * length + first + t] = values[k * pageLength + t];
    }
  }
  store.close({ keepsReading: true });
  return result;
}

export function drawsOf(store: DrawStore, firstCopy: number, isInMemory: boolean): Draws {
  const { copies, length, names } = store;
  const byRow = (value: (row: number) => number) => new Float64Array(copies * length).map((_, row) => value(row));
  const columns = new Map<string, () => Float64Array>([
    ['copy', () => byRow((row) => firstCopy + Math.floor(row / length) + 1)],
    ['draw', () => byRow((row) => (row % length) + 1)],
  ]);
  const weights = weighting(store);
  if (weights) columns.set('weight', () => readColumn(store, weights.column).map(weights.weight));
  for (const [column, name] of names.entries()) columns.set(name, () => readColumn(store, column));

  const isEager = isInMemory || columns.size * copies * length <= EAGER_VALUES;
  if (isEager) return Object.fromEntries([...columns].map(([name, read]) => [name, read()]));
  // The latest column is remembered, so that `draws.mu[i]` in a loop reads it once.
  let latest: { name: string; values: Float64Array } | undefined;
  const draws = {};
  for (const [name, read] of columns) {
    const get = () => {
      if (latest?.name !== name) latest = { name, values: read() };
      return latest.values;
    };
    Object.defineProperty(draws, name, { enumerable: true, get });
  }
  return draws;
}
