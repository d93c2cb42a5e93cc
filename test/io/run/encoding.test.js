import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decode, encode, sha256 } from '../../../src/io/run/encoding.ts';

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      fc.double(),
      fc.string(),
      fc.boolean(),
      fc.constant(null),
      fc.float64Array(),
      fc.float32Array(),
      fc.bigInt(),
    ),
    fc.array(tie('value')),
    fc.dictionary(fc.oneof(fc.string(), fc.constant('$')), tie('value'), { noNullPrototype: true }),
  ),
}));

test('plain data comes back exactly', () => {
  fc.assert(
    fc.property(value, (data) => {
      expect(decode(encode(data))).toEqual(data);
    }),
    { seed: 1, numRuns: 200 },
  );
  const odd = [-0, NaN, -Infinity, undefined, new Map([[1, new Set(['a'])]]), Int32Array.of(1, 2, 3).subarray(1)];
  expect(decode(encode(odd))).toStrictEqual(odd);
});

test('any changed byte and any cut is noticed', () => {
  const bytes = encode({ scans: 3, state: Float64Array.of(1, 2) });
  for (let i = 0; i < bytes.length; i++) {
    expect(decode(Buffer.from(bytes.map((byte, j) => (j === i ? byte ^ 1 : byte))))).toBeUndefined();
    expect(decode(bytes.subarray(0, i))).toBeUndefined();
  }
});

test('a later format asks for an upgrade', () => {
  const body = encode({}).subarray(0, -32);
  body.writeUInt32LE(99, 8);
  expect(() => decode(Buffer.concat([body, sha256(body)]))).toThrow(/format 99.*upgrade/);
});
