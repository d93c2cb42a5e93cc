import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isPlainData, isSameData } from '../src/plain-data.ts';

const data = fc.anything({ withMap: true, withSet: true, withTypedArray: true, withBigInt: true, maxDepth: 2 });

test("data is the same as its clone, and as other data only if Node's comparison agrees", () => {
  const agrees = (a, b) => isSameData(a, structuredClone(a)) && isSameData(a, b) === isDeepStrictEqual(a, b);
  fc.assert(fc.property(data, data, agrees), { seed: 1, numRuns: 500 });
  expect(isSameData({ a: new Map([[1, [2]]]) }, { a: new Map([[1, [3]]]) })).toBe(false);
});

test('a circle is plain data, but a function or an instance of a class is not', () => {
  const circle = { children: [] };
  circle.children.push({ parent: circle });
  expect([circle, { f() {} }, [new (class {})()]].map(isPlainData)).toEqual([true, false, false]);
});
