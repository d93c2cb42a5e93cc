import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../../src/errors.ts';
import { parseData, readData } from '../../../src/io/data/index.ts';
import { canonical, dataDigest } from '../../../src/io/fingerprint.ts';

const { NaN: GAP } = Number;
/** These files were written by NumPy 2.4 and R 4.2. */
const fixture = (name) => `test/fixtures/data/${name}`;
const MATRIX = [
  [1.5, 2, 3],
  [4, 5, -6],
];
// biome-ignore format: an array
const ARRAYS = { N: 3, y: [1, GAP, -2.5], ok: [1, 0], X: [[[0, 1], [2, 3]], [[4, 5], [6, 7]]], none: [], z: [] };

// biome-ignore format: a table
test.each([
  ['matrix.npy', MATRIX],
  ['fortran.npy', MATRIX],
  ['records.npy', { id: ['é', 'bc'], n: [1, -2], x: [[0.5, 1], [2, 3]] }],
  ['arrays.npz', ARRAYS],
  ['compressed.npz', ARRAYS],
  ['dump.R', { N: 3, y: [1.5, GAP, -Infinity], X: [[1, 3, 5], [2, 4, 6]], g: [1, 2, 1], d: { t: [1e-8, 2], s: ['x', 'y'] }, e: [], ok: [1, 0] }],
])('reads %s', async (name, expected) => {
  expect((await readData(fixture(name))).value).toEqual(expected);
});

test('an array of a kind that has no meaning is a fault of that array alone', async () => {
  const { faults, gaps } = await readData(fixture('arrays.npz'));
  expect([...faults]).toEqual([['z', expect.stringMatching(/array z .* complex numbers/)]]);
  expect([...gaps]).toEqual([['y', 'element [2]']]);
});

test.each(['matrix.npy', 'records.npy', 'compressed.npz'])('%s is refused if it is cut short', async (name) => {
  const bytes = readFileSync(fixture(name));
  for (let length = 8; length < bytes.length - 8; length += 13) {
    await expect(parseData(bytes.subarray(0, length), name)).rejects.toThrow(InputError);
  }
});

test("Stan's dump format is read as Stan reads it", async () => {
  const text =
    '# data\n"K" <-\n2; a = 3:1\nM <- structure(c(1, 2, 3,\n 4e0), .Dim = c(2L, 2L))\nb <- double(2)\nc <- c(5)';
  const { value } = await parseData(Buffer.from(text), 'data');
  // biome-ignore format: an array
  expect(value).toEqual({ K: 2, a: [3, 2, 1], M: [[1, 3], [2, 4]], b: [0, 0], c: [5] });
});

test.each([
  ['N <- 2\ny <- rnorm(2)', /Line 2 .*"rnorm\(2\)".* is not run/],
  ['y <- c(1, 2', /nothing more/],
  ['y <- 2 * 3', /"\* 3"/],
  ['M <- structure(1:5, .Dim = c(2, 2))', /5 values for an array of 2 by 2/],
])('refuses the R file %j', async (text, message) => {
  await expect(parseData(Buffer.from(text), 'data.R')).rejects.toThrow(message);
});

test('data that is hashed in pieces has the hash of its whole text, which stored runs hold', async () => {
  const long = Array.from({ length: 9000 }, (_, i) => (i === 5000 ? GAP : i / 7));
  const examples = [[{ long, typed: Float64Array.from(long), rows: long.map((x) => [x, 1]), f() {} }], [undefined]];
  await fc.assert(
    fc.asyncProperty(fc.anything({ withBigInt: true, withTypedArray: true, withDate: true }), async (data) => {
      expect(await dataDigest(data)).toEqual(createHash('sha256').update(canonical(data)).digest());
    }),
    { seed: 1, numRuns: 300, examples },
  );
});
