import { mkdtempSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { InputError } from '../../../src/errors.ts';
import { guardedData } from '../../../src/io/data/guard.ts';
import { MAX_BYTES, parseData, readData } from '../../../src/io/data/index.ts';

const { NaN: GAP } = Number;

/** Every field, as a model that read them all would see it. */
const read = async (contents, file = 'data.csv') => ({
  ...guardedData(await parseData(Buffer.from(contents), file), new Set()),
});

const CLEAN = { x: [1, 2, 3], y: [0.5, -1.25, 1200] };

test.each([
  ['a title and notes', 'Trial, second run\nmade in May\n\nx,y\n1,0.5\n2,-1.25\n3,1200\n\nSource: us\n'],
  ['a padded title', 'Trial;\n;\nx;y\n1;0,5\n;\n2;-1,25\n3;1.200\n'],
  ["Excel's hint", 'sep=;\nx;y\n1;0,5\n2;-1,25\n3;1 200,0\n'],
  ['quoted decimal commas', 'x,y\n1,"0,5"\n2,"−1,25"\n3,1200\n'],
  ['grouped thousands', 'x,y\n1,0.5\n2,-1.25\n3,"1,200"\n'],
  ['spaces around quotes', ' x , "y" \n 1 , "0.5"\n"2" , -1.25 \n3,\u00a01.2E+03\n'],
  ['aligned columns', '  x       y\n  1     0.5\n  2   -1.25\n  3  1.2D+03\n'],
  ["NumPy's header", '# x y\n1.0e+00 5.0e-01\n2.0e+00 -1.25e+00\n3.0e+00 1.2e+03\n'],
  ['comments', '# made by a script\nx,y\n1,0.5\n# paused\n2,-1.25\n3,1200\n'],
  ["pandas' index", ',x,y\n0,1,0.5\n1,2,-1.25\n2,3,1200\n'],
  ["R's row names", '"x" "y"\n"1" 1 0.5\n"2" 2 -1.25\n"3" 3 1200\n'],
  ['trailing separators', 'x,y,\n1,0.5,\n2,-1.25,\n3,1200,\n'],
  ['a row of units', 'x,y\n(s),(kg)\n1,0.5\n2,-1.25\n3,1200\n'],
  ['two files joined', 'x,y\n1,0.5\n\ufeffx,y\n2,-1.25\n3,1200\n\x1a'],
  ['JSON under another name', '{"x": [1, 2, 3], "y": [0.5, -1.25, 1200]}'],
])('a table with %s reads as the clean one', async (_, text) => {
  expect(await read(text)).toEqual(CLEAN);
});

test.each([
  ['y\n1,5\n-2,25\n3\n', { y: [1.5, -2.25, 3] }],
  ['Heights\n\ny\n1.5\n\n2\n', { y: [1.5, 2] }],
  ['y\n1.5\n""\nNA\n', { y: [1.5, GAP, GAP] }],
  ['a,b\n,1\nNA,2\n#N/A,3\n4,.\n', { a: [GAP, GAP, GAP, 4], b: [1, 2, 3, GAP] }],
  ['a,b\nTRUE,NA\nfalse,x y\n', { a: [1, 0], b: ['NA', 'x y'] }],
  ['a,b\n"one, two",1\n"say ""hi""\nagain",2\n', { a: ['one, two', 'say "hi"\nagain'], b: [1, 2] }],
  ['a,b\n1.234,5\n', { a: [1.234], b: [5] }],
  ['from,to\nx,y\nz,w\n', { from: ['x', 'z'], to: ['y', 'w'] }],
])('reads %j', async (text, expected) => {
  expect(await read(text)).toEqual(expected);
});

test.each([
  ['a;b\n1.234;5\n2.345;6\n', /Line 2 .* "1.234" in the column a, whose mark may be decimal/],
  ['a\tb\n1,234\t5\n2,345\t6\n', /Line 2 .* "1,234" in the column a, whose mark may be decimal/],
  ['a,b\n1,2\n3,4x\n5,6\n', /Line 3 .* "4x" in the column b/],
  ['a\n#DIV/0!\n1\n2\n', /Line 2 .* "#DIV\/0!"/],
  ['a,b\n1,2\n3,4\n5,6,7\n8,9\n', /Line 4 .* has 3 cells, but the header on line 1 has 2/],
  ['a,b\n1,2\n3,4\n5\n', /Line 4 .* has 1 cell/],
  ['a,b\n1,2\n3,4\n"5,6\n7,8\n', /quotation mark after line 3/],
  ['a,a\n1,2\n', /more than one column named a/],
  ['a,b\nx,1\ny,2\nTotal,3\n', /Line 4 .* summary/],
  ['a,b\n', /no rows of data/],
  [' \n', /is empty/],
  ['PK\x03\x04....', /Excel workbook/],
  [iconv.encode('city,n\nМосква,1\nТверь,2\n', 'windows-1251'), /code page/],
  [`${'a,'.repeat(100_001)}\n${'1,'.repeat(100_001)}\n`, /more than 100000 columns/],
])('refuses unclear table %#', async (text, message) => {
  await expect(read(text)).rejects.toThrow(message);
});

test('a fault matters only to a model that reads that column, and an absent field lists the others', async () => {
  const data = guardedData(await parseData(Buffer.from('a,b\n1,2\n3,4x\n5,6\n'), 'data.csv'), new Set());
  expect(data.a).toEqual([1, 3, 5]);
  expect('c' in data).toBe(false);
  expect(() => data.c).toThrow('data.csv has no field "c", which the model asks for; its fields are "a", "b".');
});

test('JSON takes what Stan, R and Python write, and null is never 0', async () => {
  const text =
    '\ufeff{"N": "3", // rows\n"y": [1, null, "NA", NaN, "-Inf", "2.5",], "id": ["007", "1"], "X": [[1, null]]}';
  expect(await read(text, 'data.json')).toEqual({
    N: 3,
    y: [1, GAP, GAP, GAP, -Infinity, 2.5],
    id: ['007', '1'],
    X: [[1, GAP]],
  });
  await expect(read('{"y": [1, 2\n', 'data.json')).rejects.toThrow(/not valid JSON.* at 2:1/);
  await expect(read('['.repeat(1e5) + ']'.repeat(1e5), 'data.json')).rejects.toThrow(/nested more than 64/);
});

test('a file that is absent, a folder or too large is refused', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'gept-data-'));
  const file = join(folder, 'data.csv');
  await expect(readData(file)).rejects.toThrow(/does not exist/);
  await expect(readData(folder)).rejects.toThrow(/is a folder/);
  writeFileSync(file, '{"y": [1, 2]}'.padEnd(2 ** 16));
  truncateSync(file, MAX_BYTES.text + 1);
  await expect(readData(file)).rejects.toThrow(/larger than 500 MiB/);
  rmSync(folder, { recursive: true });
});

const ENCODINGS = ['utf8', 'utf-16le', 'utf-16be', 'windows-1252'];
const number = fc.oneof(
  fc.integer({ min: -999, max: 9999 }),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map((x) => x + 0),
);
const style = fc.record({
  separator: fc.constantFrom(',', ';', '\t', '|'),
  decimalComma: fc.boolean(),
  quoted: fc.boolean(),
  pad: fc.constantFrom('', ' ', '  '),
  ending: fc.constantFrom('\n', '\r\n', '\r'),
  title: fc.constantFrom([], ['Résultats'], ['Run 3, May 2024', '']),
  blankEvery: fc.constantFrom(2, 100),
  missing: fc.constantFrom('', 'NA', 'NaN'),
  encoding: fc.constantFrom(...ENCODINGS),
  addBOM: fc.boolean(),
});

test('any table reads the same however it was saved', async () => {
  const names = ['année', 'dose (mg)', 'y', 'x_2'];
  const row = fc.tuple(number, fc.option(number, { nil: GAP }), number, number);
  await fc.assert(
    fc.asyncProperty(
      fc.array(row, { maxLength: 12 }),
      fc.integer({ min: 1, max: 4 }),
      style,
      async (more, width, how) => {
        // The first row shows which mark is the decimal one.
        const rows = [[0.5, 0.5, 0.5, 0.5], ...more].map((values) => values.slice(0, width));
        const spell = (x) => (Number.isNaN(x) ? how.missing : String(x).replace('.', how.decimalComma ? ',' : '.'));
        const cell = (text) => how.pad + (how.quoted || text.includes(how.separator) ? `"${text}"` : text) + how.pad;
        const body = rows.flatMap((values, i) => [
          values.map(spell).map(cell).join(how.separator),
          ...((i + 1) % how.blankEvery === 0 ? [''] : []),
        ]);
        const text = [...how.title, names.slice(0, width).map(cell).join(how.separator), ...body].join(how.ending);
        const expected = Object.fromEntries(
          names.slice(0, width).map((name, j) => [name, rows.map((values) => values[j])]),
        );
        expect(await read(iconv.encode(text, how.encoding, { addBOM: how.addBOM }))).toEqual(expected);
      },
    ),
    { seed: 1, numRuns: 300 },
  );
});

test('arbitrary text is read or refused, and never crashes', async () => {
  const piece = fc.constantFrom(...'a1 ,;.\t\n"#{[-'.split(''), 'NA', '\n', '2', 'é');
  await fc.assert(
    fc.asyncProperty(fc.string({ unit: piece, maxLength: 30, size: 'max' }), async (text) => {
      const result = await parseData(Buffer.from(text), 'data').catch((error) => error);
      if (result instanceof Error) expect(result).toBeInstanceOf(InputError);
    }),
    { seed: 1, numRuns: 500 },
  );
});
