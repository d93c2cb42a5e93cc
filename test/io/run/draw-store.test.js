import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { drawsOf } from '../../../src/io/run/columns.ts';
import { DrawStore } from '../../../src/io/run/draw-store.ts';
import { writeDrawsCsv } from '../../../src/io/run/draws-csv.ts';
import { readingAhead } from '../../../src/io/run/pages.ts';
import { scratch } from '../../support/command.js';

const folder = scratch();
const valueAt = (column, draw, copy) => column * 1000 + draw + copy / 8;

function block(store, draws) {
  const { columns, copies, length } = store;
  const values = new Float64Array(columns * draws * copies);
  for (let i = 0; i < values.length; i++) {
    values[i] = valueAt(Math.floor(i / copies / draws), length + (Math.floor(i / copies) % draws), i % copies);
  }
  return { draws, values };
}

function filled(names, copies, draws, stats = ['lp']) {
  const store = new DrawStore({ layout: { variables: [], names, stats }, copies, precision: 'f32' });
  store.append(block(store, draws));
  return store;
}

test('draws come back whatever the pages, the blocks and the reopenings between them', () => {
  const small = fc.integer({ min: 1, max: 7 });
  const blocks = fc.array(fc.nat(12), { minLength: 1, maxLength: 4 });
  const property = fc.property(
    small,
    small,
    blocks,
    fc.constantFrom('f32', 'f64'),
    (copies, pageLength, sizes, precision) => {
      const open = (from) => new DrawStore(from, join(folder, 'draws.bin'), () => {});
      let store = open({ layout: { variables: [], names: ['a', 'b'], stats: ['lp'] }, copies, precision, pageLength });
      for (const draws of sizes) {
        store.append(block(store, draws));
        const state = store.state();
        store.close();
        store = open(state);
      }
      expect(store.isIntact()).toBe(true);
      const first = Math.floor(store.length / 3);
      const read = store.read(2, first, store.length - first);
      expect(read).toEqual(read.map((_, i) => valueAt(2, first + Math.floor(i / copies), i % copies)));
      const { copy, draw, b } = drawsOf(store, 0, false);
      expect(b).toEqual(copy.map((k, row) => valueAt(1, draw[row] - 1, k - 1)));
      expect(b).toHaveLength(copies * sizes.reduce((sum, size) => sum + size));
    },
  );
  fc.assert(property, { seed: 1, numRuns: 40 });
});

test('reading ahead gives what the pages hold, in few reads, as they grow in number', () => {
  const [pageSize, reads] = [5000, []];
  const stored = {
    read(page, offset, into) {
      expect(offset + into.length).toBeLessThanOrEqual(pageSize);
      reads.push(page);
      for (let i = 0; i < into.length; i++) into[i] = page * pageSize + offset + i;
    },
  };
  let count;
  const pages = readingAhead(
    stored,
    pageSize,
    () => count,
    (size) => new Float64Array(size),
  );
  const into = new Float64Array(10);
  // So many pages leave room for a whole one of each, then for 838 values, and then for less than two columns.
  for (const [pagesInAll, readsOfAPage] of [
    [3, 1],
    [10_000, 7],
    [500_000, 500],
  ]) {
    [count, reads.length] = [pagesInAll, 0];
    for (let offset = 0; offset < pageSize; offset += 10) {
      for (const page of [0, 2]) {
        pages.read(page, offset, into);
        expect([into[0], into[9]]).toEqual([0, 9].map((i) => page * pageSize + offset + i));
      }
    }
    expect(reads).toHaveLength(2 * readsOfAPage);
  }
});

test('names stay text in draws.csv', async () => {
  const names = ['A[1,2]', 'say "x"', '<b>', '$(touch x)', 'two\nlines', ' θ ', '=1+1', '@SUM(1,2)', '-x', '+x'];
  const path = join(folder, 'names.csv');
  await writeDrawsCsv(path, filled(names, 1, 1));
  const [header, row] = parse(readFileSync(path));
  expect(header).toEqual(['copy', 'draw', ...names.slice(0, 6), "'=1+1", "'@SUM(1,2)", "'-x", "'+x"]);
  expect(row).toHaveLength(header.length);
});

test('weights are written in proportion and sum to 1', async () => {
  const path = join(folder, 'weighted.csv');
  await writeDrawsCsv(path, filled(['x'], 2, 3, ['lp', 'logWeight']), { firstCopy: 4 });
  const rows = parse(readFileSync(path), { columns: true, cast: true });
  expect(Object.keys(rows[0])).toEqual(['copy', 'draw', 'weight', 'x']);
  expect(rows.map(({ copy }) => copy)).toEqual([5, 5, 5, 6, 6, 6]);
  const total = rows.reduce((sum, { x }) => sum + Math.exp(x), 0);
  for (const { weight, x } of rows) expect(weight).toBeCloseTo(Math.exp(x) / total, 12);
});

test('a table too long for one batch is in order, and the same from one thread and from three', async () => {
  const store = filled(
    Array.from({ length: 40 }, (_, i) => `x${i}`),
    3,
    70_000,
  );
  const [one, three] = [1, 3].map((threads) => join(folder, `${threads}.csv`));
  await writeDrawsCsv(one, store);
  await writeDrawsCsv(three, store, { threads: 3 });
  const bytes = readFileSync(one);
  expect(readFileSync(three).equals(bytes)).toBe(true);
  const lines = bytes.toString('latin1').trimEnd().split('\n').slice(1);
  expect(lines).toHaveLength(210_000);
  for (let row = 0; row < lines.length; row += 997) {
    const [copy, draw] = [Math.floor(row / 70_000), row % 70_000];
    expect(lines[row].split(',').map(Math.fround)).toEqual([
      copy + 1,
      draw + 1,
      ...store.names.map((_, c) => valueAt(c, draw, copy)),
    ]);
  }
});
