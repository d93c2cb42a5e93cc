import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fieldWriter } from '../../../src/io/run/decimal.ts';

const writers = { f32: fieldWriter('f32'), f64: fieldWriter('f64') };

function printed(precision, values) {
  const bytes = Buffer.alloc(32 * values.length, '?');
  const end = writers[precision](new DataView(bytes.buffer, bytes.byteOffset), 0, values, 0, values.length);
  return bytes.toString('latin1', 1, end).split(',');
}

const significantDigits = (text) => text.replace(/e.*|[-.]/g, '').replace(/^0+|0+$/g, '').length;
const ordinary = fc
  .tuple(fc.integer(), fc.integer({ min: -20, max: -3 }))
  .map(([digits, power]) => Number(`${digits}e${power}`));
const seeded = { seed: 1, numRuns: 2000 };

test('a float64 reads back, and has no more digits than String gives', () => {
  const any = fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), ordinary, ordinary.map(Math.sin));
  const property = fc.property(fc.array(any, { minLength: 1 }), (values) =>
    printed('f64', values).every((text, i) => Number(text) === values[i] && text.length <= String(values[i]).length),
  );
  fc.assert(property, seeded);
});

test('a float32 reads back, and with a digit less it would not', () => {
  const any = fc.oneof(fc.float({ noNaN: true, noDefaultInfinity: true }), ordinary.map(Math.fround));
  const property = fc.property(fc.array(any, { minLength: 1 }), (values) =>
    printed('f32', values).every((text, i) => {
      const digits = significantDigits(text);
      // From 2²⁴ on, a decimal can lie just half way between two floats, and is then passed over.
      const isShortest =
        digits < 2 || Math.abs(values[i]) >= 2 ** 24 || Math.fround(values[i].toPrecision(digits - 1)) !== values[i];
      return Math.fround(text) === values[i] && isShortest;
    }),
  );
  fc.assert(property, seeded);
});

test.each(['f32', 'f64'])('special and round values are spelled plainly in %s', (precision) => {
  const texts = ['0', '1', '-3', '0.5', '0.1', '-120.25', '1000000', '0.000001', '1.5e-7', 'NaN', 'Inf', '-Inf'];
  const values = texts.map((text) => Number(text.replace('Inf', 'Infinity')));
  expect(printed(precision, precision === 'f32' ? values.map(Math.fround) : values)).toEqual(texts);
});
