import seedrandom from 'seedrandom';
import { describe, expect, test } from 'vitest';
import { scalarOps } from '../../../src/compiler/graph/scalar-ops.js';
import { elementwise } from '../../../src/compiler/lowering/elementary.js';

/** Carries out each instruction at once, without fused multiply-adds, so that a value is its own number. */
function evaluator(precision) {
  const [rounded, bias] = precision === 'f32' ? [Math.fround, 127] : [Number, 1023];
  const exponent = (x) => Math.round(Math.log2(x));
  const reals = {
    ...scalarOps,
    max: (a, b) => (Number.isNaN(a) ? b : Math.max(a, b)),
    min: (a, b) => (Number.isNaN(a) ? b : Math.min(a, b)),
    powerOfTwo: (n) => (n < -bias || n > bias + 1 ? 12345 : n === -bias ? 0 : 2 ** n),
    exponent,
    mantissa: (x) => x / 2 / 2 ** (exponent(x) - 1),
    and: (a, b) => a && b,
    toBits: Number,
    fromBits: Number,
  };
  const words = {
    addBits: (a, b) => a + b,
    xor: (a, b) => a ^ b,
    shiftLeft: (a, places) => a << places,
    shiftRight: (a, places) => a >>> places,
    rotateLeft: (a, places) => (a << places) | (a >>> (32 - places)),
  };
  const instruction = (op, operands, places) =>
    op in words ? words[op](...operands, places) >>> 0 : rounded(reals[op](...operands));
  return { precision, literal: rounded, bits: Number, instruction };
}

const RANGES = {
  exp: [-87, 88.7],
  expm1: [-80, 80],
  log: [0, 1e30],
  log1p: [-1, 1e30],
  sigmoid: [-80, 80],
  softplus: [-80, 80],
  tanh: [-30, 30],
  atan: [-1e9, 1e9],
  erf: [-8, 8],
  sin: [-1000, 1000],
  cos: [-1000, 1000],
};
const SPECIAL = [0, 1, -1, 2, -2, 3, 0.5, -0.5, 1e30, -1e30, Infinity, -Infinity, NaN];

describe.each(['f32', 'f64'])('elementary functions in %s', (precision) => {
  const on = evaluator(precision);
  const epsilon = precision === 'f32' ? 2 ** -23 : 2 ** -52;

  test.each(Object.entries(RANGES))('%s is within a few units in the last place', (fn, [low, high]) => {
    const random = seedrandom(fn);
    // The series that defines erf gathers rounding errors of its own in float64.
    const allowed = fn === 'erf' && precision === 'f64' ? 16 : 3;
    let worst = 0;
    for (let draw = 0; draw < 6000; draw++) {
      const uniform = random();
      const x = on.literal([low + uniform * (high - low), 6 * uniform - 3, (2 * uniform - 1) ** 5][draw % 3]);
      if (x > low) worst = Math.max(worst, Math.abs(elementwise(on, fn, [x]) / scalarOps[fn](x) - 1));
    }
    expect(worst / epsilon).toBeLessThan(allowed);
  });

  test('zeros, infinities and NaN give what the definitions give', () => {
    const real = Object.keys(scalarOps).filter((fn) => !/pack|threefry|unit/.test(fn));
    for (const fn of real) {
      for (const operands of SPECIAL.flatMap((a) => SPECIAL.map((b) => [a, b, 7].map(on.literal)))) {
        const actual = elementwise(on, fn, operands);
        const expected = on.literal(scalarOps[fn](...operands));
        const label = `${fn}(${operands})`;
        if (/sin|cos/.test(fn) && Math.abs(operands[0]) === on.literal(1e30))
          expect(Math.abs(actual)).toBeLessThan(1.01);
        else if (expected === 0 || !Number.isFinite(expected)) expect(actual + 0, label).toBe(expected + 0);
        else expect(Math.abs(actual / expected - 1), label).toBeLessThan((fn === 'pow' ? 250 : 3) * epsilon);
      }
    }
  });

  test('exp never passes 1 from below 0, and exp 0 and cos 0 are exact', () => {
    for (let x = -1; x < -1e-20; x *= 0.97) expect(elementwise(on, 'exp', [on.literal(x)])).toBeLessThanOrEqual(1);
    expect([elementwise(on, 'exp', [0]), elementwise(on, 'cos', [0])]).toEqual([1, 1]);
  });

  test('random bits are those of the definitions', () => {
    const words = [0xdeadbeef, 7, 0xffffffff, 123456789];
    for (const fn of ['threefry0', 'threefry1', 'unit'])
      expect(elementwise(on, fn, words)).toBe(scalarOps[fn](...words));
    expect(elementwise(on, 'pack', [70000, 9000000])).toBe(scalarOps.pack(70000, 9000000));
  });
});
