import { existsSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import seedrandom from 'seedrandom';
import { expect, test } from 'vitest';
import { guardedData } from '../../../src/io/data/guard.ts';
import { parseData, readData } from '../../../src/io/data/index.ts';
import { PlainNumber } from '../../../src/io/data/plain-number.ts';

const { NaN: GAP } = Number;

async function read(contents, controls = {}) {
  const notices = [];
  const dataset = await parseData(Buffer.from(contents), 'data', {
    onNotice: (line) => notices.push(line),
    ...controls,
  });
  const guarded = guardedData(dataset, new Set());
  return { data: { ...guarded }, guarded, notices };
}

const caseFile = (name) => readFileSync(`test/cases/tables/${name}`, 'utf8');
const XY = { x: [1, 3], y: [2, 4] };
const NUMBERED = { 0: [1, 3], 1: [2, 4] };

// biome-ignore format: a table
test.each([
  [caseFile('trailing-comma.csv'), { id: [1, 2, 3], y: [28, 8, -3], sigma: [15, 10, 16] }],
  [caseFile('commented-row.txt'), { x: [1, 3, 7], y: [2, 4, 8] }, /line 4 as a comment \("#5 99"\)/],
  [caseFile('no-header.txt'), { 0: [1, 2, 3], 1: [2.5, 2.7, 2.9], 2: [0.1, 0.1, 0.2] }, /lines 1, 2 as a comment/, /by number/],
  [caseFile('units-row.csv'), { t: [1, 4, 7], y: [2, 5, 8] }, /line 2 as units/],
  [caseFile('dashes.rdb'), { time: [1, 4], vel: [2, 5], err: [3, 6] }, /line 2 as a ruled line/],
  [caseFile('years.csv'), { id: ['a', 'b'], 2019: [1, 3], 2020: [2, 4] }, /line 1 holds numbers/],
  [caseFile('three-decimals.csv'), { score: [65, 98, 85], iq: [121.118, 89.362, 115.443] }, /read as 121.118/],
  [caseFile('schools.data.R'), { J: 3, y: [28, 8, -3], sigma: [15, 10, 16] }],

  ['x\ty\n1\t2\t\n3\t4\t\n', XY],
  ['x;y\n1;2;;\n3;4;;\n', XY],
  ['x,y\n1,2,\n3,4\n', XY],
  ['y\n1,\n2,\n', { y: [1, 2] }],
  ['"id","y"\n"1",5,\n"2",6,\n', { id: [1, 2], y: [5, 6] }],
  ['"x" "y"\n"Mazda RX4" 1 2\n"Fiat" 3 4\n', XY, /row name/],
  ['"x","y"\n"7",1,2\n"9",3,4\n', XY, /row name/],
  ['"y"\n"1" 2\n"2" 4\n', { y: [2, 4] }, /row name/],
  ['x y\n1 1 2\n2 3 4\n', XY, /row name/],
  ['x,y\n1,0.5,2\n2,3,4\n', { x: [0.5, 3], y: [2, 4] }, /row name/],
  [',x,y\n0,1,2\n1,3,4\n', XY, /column 1 has no name/],

  ['x,y\n#0,9\n1,2\n#5,9\n#6,9\n#7,9\n3,4\n', XY, /lines 2, 4, 5, 6 as a comment/],
  ['x y\n1 2\n  # 5 9\n% 6\n3 4\n', XY, /lines 3, 4 as a comment/],
  ['x y\n# two words\n1 2\n3 4 # checked\n', XY, /line 2 as a comment/, /line 4 as a comment, from/],
  ['id,y\na,1\n#b,2\nc,3\n', { id: ['a', 'c'], y: [1, 3] }, /line 3 as a comment/],
  ['colour,y\n#f00,1\n#0f0,2\n', { colour: ['#f00', '#0f0'], y: [1, 2] }, /read as data/],
  ['#,y\n1,2\n3,4\n', { '#': [1, 3], y: [2, 4] }, /comment on line 1/],
  ['% x y\n1 2\n3 4\n', XY, /comment on line 1/],
  ['# x,y\n1,2\n3,4\n', XY, /comment on line 1/],
  ['# x y\n# km m/s\n# made today\n1 2\n3 4\n', XY, /lines 2, 3 as a comment/, /comment on line 1/],
  ['My results\n# x y\n1 2\n3 4\n', XY, /line 1 as text above/, /comment on line 2/],

  ['1,2\n3,4\n', NUMBERED, /by number/],
  ['   1.0000000e+00   2.0000000e+00\n   3.0000000e+00   4.0000000e+00\n', NUMBERED, /by number/],
  ['1,5;2\n3;4,5\n', { 0: [1.5, 3], 1: [2, 4.5] }, /by number/],
  ['1,2,\n3,4,\n', NUMBERED, /by number/],
  ['1.5\n2.5\n', { 0: [1.5, 2.5] }, /by number/],
  ['1 2 3\n', { 0: [1], 1: [2], 2: [3] }, /by number/],
  ['a,1\nb,2\n', { 0: ['a', 'b'], 1: [1, 2] }, /by number/],
  ['HD1 2000 2001\nHD2 1999 2003\n', { 0: ['HD1', 'HD2'], 1: [2000, 1999], 2: [2001, 2003] }, /by number/],
  ['NA 2\n3 4\n', { 0: [GAP, 3], 1: [2, 4] }, /by number/],
  ['# velocities\n1 2\n3 4\n', NUMBERED, /a comment/, /by number/],
  ['# Radial velocities\n# of star HD1\n1 2 3\n', { 0: [1], 1: [2], 2: [3] }, /a comment/, /by number/],
  ['# velocity data\n1 2\n3 4\n', NUMBERED, /a comment/, /by number/],
  ['# velocities\n1,2\n3,4\n', NUMBERED, /a comment/, /by number/],
  ['Observations of a star\n1 2\n3 4\n', NUMBERED, /text above/, /by number/],

  ['Report,,\n1,2,3\n', { 0: [1], 1: [2], 2: [3] }, /text above/, /by number/],

  ['x y\nday m/s\n1 2\n3 4\n', XY, /line 2 as units/],
  ['x,y\nBJD,e-/s\n1,2\n3,4\n', XY, /line 2 as units/],
  ['x,y\ns,m\n1,2\n3,4\n', XY, /line 2 as units/],
  ['x,y\nfortnights,furlongs\n1,2\n3,4\n', XY, /line 2 as units/],
  ['x\ty\n10N\t5N\n1\t2\n3\t4\n', XY, /line 2 as units/],
  ['x\ty\nN\tN\n1\t2\n3\t4\n', XY, /line 2 as units/],
  ['x\ty\n-\t-\n1\t2\n3\t4\n', XY, /line 2 as units/],
  ['x y\nkg °C\n== ===\n1 2\n3 4\n======\n', XY, /line 2 as units/, /lines 3, 6 as a ruled/],
  ['| x | y |\n|---|---|\n| 1 | 2 |\n| 3 | 4 |\n', XY, /ruled/],
  ['Site,Depth,Mass\n,m,g\na,1,2\n', { Site: ['a'], Depth: [1], Mass: [2] }, /line 2 as units/],
  ['y\nkm\n1\n2\n', { y: [1, 2] }, /line 2 as units/],
  ['Site,Oslo\nx,y\n1,2\n3,4\n', XY, /line 1 as text above/],
  ['Trial, second run\nt,m\n1,2\n', { t: [1], m: [2] }, /line 1 as text above/],

  ['2019,2020\n1,2\n3,4\n', { 2019: [1, 3], 2020: [2, 4] }, /holds numbers/],
  ['Land;2020;2015\nFR;1,5;2\n', { Land: ['FR'], 2020: [1.5], 2015: [2] }, /holds numbers/],
  ['country,2019\nFR,1\n', { country: ['FR'], 2019: [1] }, /holds numbers/],
  ['id,2019,2020\n7,1,2\n', { id: [7], 2019: [1], 2020: [2] }, /holds numbers/],
  ['leaf,400,410,420\na,1,2,3\n', { leaf: ['a'], 400: [1], 410: [2], 420: [3] }, /holds numbers/],

  ['name,y\nAda,1\nMax,2\n', { name: ['Ada', 'Max'], y: [1, 2] }, /"Max"\) is read as data/],
  ['g,y\na,1\nb,2\n,3\n', { g: ['a', 'b', ''], y: [1, 2, 3] }, /line 4 has no first cell/],
  ['stat,y\nsd,1\nmean,2\n', { stat: ['sd', 'mean'], y: [1, 2] }],
  ['x,y\n1,2\n,\nx,y\n3,4\n\nSource: us\n', XY, /line 3 as empty/, /line 4 as a repeat/, /line 7 as a note/],
  ['y\n1\n\n2\n\n', { y: [1, 2] }, /line 3 as blank/],
])('reads %j, and says what it skipped or guessed', async (text, expected, ...said) => {
  const { data, notices } = await read(text);
  expect(data).toEqual(expected);
  expect(notices).toEqual(said.map((pattern) => expect.stringMatching(pattern)));
});

test.each([
  [caseFile('unquoted-thousands.csv'), /Line 2 of data has 3 cells, but the header on line 1 has 2.*1,234/],
  ['x,y\n1,5,234\n2,7,345\n', /Line 2 .* has 3 cells/],
  ['y,x\n1,5,3\n2,7,4\n', /Line 2 .* has 3 cells/],
  ['y,x,\n5,2.5,\n1,234,2.5\n', /Line 3 .* has 3 cells/],
  ['y,x\n5,2.5\n6,1\n1,234,\n', /Line 4 .* has 3 cells/],
  ['id y\n1 28 15\n2 8 10\n', /Line 2 .* has 3 cells/],
  ['x y\n5 28 15\n7 8 10\n', /Line 2 .* has 3 cells/],
  ['x,y,z\n1,2\n3,4\n', /Line 2 .* has 2 cells/],
  ['1 2 3\n4 5\n6 7 8\n', /Line 2 .* has 2 cells, but line 1 has 3/],
  ['1,2\n3,oops\n5,6\n7,8\n', /Line 2 .* "oops"/],
  ['#DIV/0!,2.5\n3,4\n5,6\n', /Line 1 .* "#DIV/],
  ['a,b\n1,oops\n2,3\n4,5\n', /Line 2 .* "oops"/],
  ['a,b\nx,oops\ny,3\nz,5\n', /Line 2 .* "oops"/],
  [caseFile('mean-row.csv'), /Line 4 .*"Mean".* summary/],
  ['id,y\n1,2\n2,4\nMedian:,3\n', /Line 4 .* summary/],
  ['id,y\na,2\nb,4\nmean,3\nSD,1\n', /Line 4 .* summary/],
  ['id,y\na,2\nb,4\nMin,2\nMax,4\n', /Line 4 .* summary/],
])('refuses %j', async (text, message) => {
  await expect(read(text)).rejects.toThrow(message);
});

test("a comment's words and the columns' numbers both lead to the columns", async () => {
  const [first, second] = (await read('# x y\n1 2\n3 4\n')).guarded;
  expect({ x: first, y: second }).toEqual(XY);
  expect((await read('# time data\n1 2\n3 4\n')).guarded.time).toEqual([1, 3]);
  expect((await read('#x y\n1 2\n3 4\n')).guarded.x).toEqual([1, 3]);
});

const VELOCITIES = '../shared/data/rv/rvs_0001.txt';

test("an astronomer's table of radial velocities is read by number", async ({ skip }) => {
  skip(!existsSync(VELOCITIES) && !process.env.CI, `${VELOCITIES} is absent`);
  const { value } = await readData(VELOCITIES);
  expect(Object.values(value).map((column) => [column[0], column.length])).toEqual([
    [3.5649, 200],
    [2.881, 200],
    [0.875, 200],
  ]);
});

test('evidence that comes after the first rows still decides', async () => {
  const { data } = await read(
    `a\tb\tc\n${'1.234\t007\tx\n'.repeat(400)}${'0,5\tword\t1\n'.repeat(500)}`.replace(/\t1\n/g, '\tx\n'),
  );
  expect([data.a[0], data.a[400], data.b[0], data.b.length]).toEqual([1234, 0.5, '007', 900]);
});

test.each(['utf8', 'utf-16le', 'windows-1252'])('a long table in %s is read across its pieces', async (encoding) => {
  const labels = Array.from({ length: 12_000 }, (_, i) => `é${'aü'.repeat(i % 7)}\n${i}`);
  const text = ['label,y', ...labels.map((label, i) => `"${label}",${i / 8}`)].join('\n').replaceAll('\n', '\r\n');
  expect((await read(iconv.encode(text, encoding))).data).toEqual({ label: labels, y: labels.map((_, i) => i / 8) });
});

test('a large table reports how far it is, and stops when told to', async () => {
  const controller = new AbortController();
  const fractions = [];
  const onProgress = ({ fraction }) => fractions.push(fraction) && fraction > 0.2 && controller.abort();
  const reading = read(`x,y\n${'1.25,2.5\n'.repeat(300_000)}`, { signal: controller.signal, onProgress });
  await expect(reading).rejects.toMatchObject({ name: 'AbortError' });
  expect(fractions).toEqual(fractions.toSorted((a, b) => a - b));
  expect(fractions.at(-1)).toBeLessThan(0.25);
});

test('the quick reader of numbers agrees with Number to the last bit', () => {
  const random = seedrandom.alea(1);
  const plain = new PlainNumber();
  const misread = Array.from({ length: 100_000 }, (_, i) => {
    const x = (random() - 0.5) * 10 ** Math.floor(24 * random() - 8);
    return [String(x), x.toExponential(i % 21), x.toFixed(i % 19), `${2 ** 52 + i}.5`][i % 4];
  }).filter((cell) => !plain.read(cell, 46) || !Object.is(plain.value, Number(cell)));
  expect(misread).toEqual([]);
  expect(['', '-', '.', '1e', '1e+', '1e5x', '1.2.3', '1x'].filter((cell) => plain.read(cell, 46))).toEqual([]);
});

const DIALECT = fc.record({
  separator: fc.constantFrom(',', ';', '\t', '|', ' ', '   '),
  decimalComma: fc.boolean(),
  header: fc.constantFrom('plain', 'quoted', 'comment', 'years', 'rowNames', 'none'),
  under: fc.subarray(['units', 'rule']),
  preamble: fc.subarray(['# written by a script', '# on a day', '']),
  trailing: fc.boolean(),
  commentEvery: fc.constantFrom(2, 5, 100),
  labels: fc.boolean(),
  ending: fc.constantFrom('\n', '\r\n'),
});
const NUMBER = fc.oneof(
  fc.integer({ min: -999, max: 999 }),
  fc.integer({ min: -1e6, max: 1e6 }).map((n) => n / 1000),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map((x) => x + 0),
);

/** The text of a table, what it holds, and how many of its lines are neither names nor data. */
function written(numbers, width, how) {
  const separator = how.separator;
  const mark = how.decimalComma && separator !== ',' ? ',' : '.';
  // The first row shows which mark is the decimal one.
  const rows = [[0.5, 0.25, -0.5, 0.5], ...numbers].map((row, i) => [
    ...(how.labels ? [`s${i}`] : []),
    ...row.slice(0, width),
  ]);
  const pick = (label, all) => [...(how.labels ? [label] : []), ...all.slice(0, width)];
  const byKind = { years: pick('country', ['2001', '2002', '2003', '2004']), none: rows[0].map((_, j) => String(j)) };
  const names = byKind[how.header] ?? pick('id', ['time', 'rv', 'err', 'x_2']);
  const isQuoted = how.header === 'quoted' || how.header === 'rowNames';
  const head =
    (how.header === 'comment' ? '# ' : '') + names.map((name) => (isQuoted ? `"${name}"` : name)).join(separator);
  const under = { units: pick('-', ['d', 'm/s', 'km', '%']), rule: names.map(() => '----') };
  const heading = how.header === 'none' ? [] : [head];
  const extra = ['plain', 'quoted'].includes(how.header) ? how.under.map((kind) => under[kind].join(separator)) : [];
  const body = rows.flatMap((row, i) => {
    const cells = row.map((cell) =>
      how.header === 'rowNames' && typeof cell === 'string' ? `"${cell}"` : String(cell).replace('.', mark),
    );
    const line =
      how.header === 'rowNames'
        ? [`"${i + 1}"`, ...cells].join(separator)
        : cells.join(separator) + (how.trailing ? separator : '');
    return (i + 1) % how.commentEvery === 0 ? [line, `#${line}`] : [line];
  });
  return {
    text: [...how.preamble, ...heading, ...extra, ...body].join(how.ending),
    expected: Object.fromEntries(names.map((name, j) => [name, rows.map((row) => row[j])])),
    skipped: how.preamble.filter(Boolean).length + extra.length + body.length - rows.length,
  };
}

test('random tables in random dialects read back, and every skipped line is accounted for', async () => {
  const rows = fc.array(fc.tuple(NUMBER, NUMBER, NUMBER, NUMBER), { minLength: 1, maxLength: 12 });
  await fc.assert(
    fc.asyncProperty(rows, fc.integer({ min: 2, max: 4 }), DIALECT, async (numbers, width, how) => {
      const { text, expected, skipped } = written(numbers, width, how);
      const { data, notices } = await read(text);
      expect(data, text).toEqual(expected);
      const counts = notices
        .map((notice) => /skipped lines? ([\d, ]+?)(?: and (\d+) more)? as/.exec(notice))
        .map((match) => (match ? match[1].split(',').length + Number(match[2] ?? 0) : 0));
      expect(
        counts.reduce((a, b) => a + b, 0),
        text,
      ).toBe(skipped);
    }),
    { seed: 1, numRuns: 500 },
  );
});
