/**
 * The instructions in WGSL. A shader compiler may assume that NaN and infinity never occur (WGSL, "Differences from
 * IEEE-754"), so everything that decides on a real looks at its bits. Of the built-ins with loose accuracy only division
 * and `sqrt` are used; `exp`, `log` and the rest arrive as arithmetic.
 */
import type { Instruction } from '../../lowering/program.js';

const INFINITY = '0x7f800000u';
const NAN = '0x7fc00000u';
const SQRT_HALF = '0x3f3504f3';

const bits = (real: string): string => `bitcast<u32>(${real})`;
const magnitude = (real: string): string => `(${bits(real)} & 0x7fffffffu)`;
const choose = (mask: string, a: string, b: string): string => `bitcast<f32>(select(${bits(b)}, ${bits(a)}, ${mask}))`;

/** The same real, of which the compiler knows nothing: `launch.zero` is 0, but only at run time. */
export const opaque = (real: string): string => `bitcast<f32>(${bits(real)} ^ launch.zero)`;

export const ARITHMETIC = `
// An integer that is ordered as the reals are, with both zeros at 0.
fn rank(x: f32) -> i32 {
  let size = i32(${magnitude('x')});
  return select(size, -size, bitcast<i32>(x) < 0);
}
fn ordered(a: f32, b: f32) -> bool { return max(${magnitude('a')}, ${magnitude('b')}) <= ${INFINITY}; }
fn less(a: f32, b: f32) -> bool { return ordered(a, b) & (rank(a) < rank(b)); }
fn lessEqual(a: f32, b: f32) -> bool { return ordered(a, b) & (rank(a) <= rank(b)); }
fn equal(a: f32, b: f32) -> bool { return ordered(a, b) & (rank(a) == rank(b)); }

// Division may be 2.5 ULP out, which would make floor(6 / 3) equal 1. A whole quotient is made exact.
fn divide(a: f32, b: f32) -> f32 {
  let quotient = a / b;
  let whole = round(quotient);
  return ${choose(`${bits('whole * b')} == ${bits('a')}`, 'whole', 'quotient')};
}

// The built-in is defined only for positive finite numbers.
fn squareRoot(x: f32) -> f32 {
  let word = ${bits('x')};
  let special = select(word, ${NAN}, word > 0x80000000u);
  return bitcast<f32>(select(special, ${bits('sqrt(x)')}, word - 1u < ${INFINITY} - 1u));
}

// A whole real as an index in [0, last]. The words above infinity's are NaN or negative.
fn clampIndex(x: f32, last: i32) -> i32 {
  let word = select(${bits('x')}, 0u, ${bits('x')} > ${INFINITY});
  return min(i32(bitcast<f32>(min(word, 0x4effffffu))), last);
}`;

export const instructions: Record<Instruction, (operands: readonly string[], places: number) => string> = {
  add: ([a, b]) => `${a} + ${b}`,
  sub: ([a, b]) => `${a} - ${b}`,
  mul: ([a, b]) => `${a} * ${b}`,
  div: ([a, b]) => `divide(${a}, ${b})`,
  neg: ([x]) => `-${x}`,
  abs: ([x]) => `abs(${x})`,
  sqrt: ([x]) => `squareRoot(${x})`,
  floor: ([x]) => `floor(${x})`,
  round: ([x]) => `round(${x})`,
  max: ([a, b]) => choose(`less(${b}, ${a})`, a, b),
  min: ([a, b]) => choose(`less(${a}, ${b})`, a, b),
  select: ([mask, a, b]) => choose(mask, a, b),
  powerOfTwo: ([n]) => `bitcast<f32>((i32(${n}) + 127) << 23u)`,
  exponent: ([x]) => `f32((bitcast<i32>(${x}) - ${SQRT_HALF}) >> 23u)`,
  mantissa: ([x]) => `bitcast<f32>(((bitcast<i32>(${x}) - ${SQRT_HALF}) & 0x7fffff) + ${SQRT_HALF})`,
  less: ([a, b]) => `less(${a}, ${b})`,
  lessEqual: ([a, b]) => `lessEqual(${a}, ${b})`,
  equal: ([a, b]) => `equal(${a}, ${b})`,
  isNaN: ([x]) => `${magnitude(x)} > ${INFINITY}`,
  isFinite: ([x]) => `${magnitude(x)} < ${INFINITY}`,
  and: ([a, b]) => `${a} & ${b}`,
  or: ([a, b]) => `${a} | ${b}`,
  not: ([a]) => `!${a}`,
  toBits: ([x]) => `u32(i32(${x}))`,
  fromBits: ([x]) => `f32(i32(${x}))`,
  addBits: ([a, b]) => `${a} + ${b}`,
  xor: ([a, b]) => `${a} ^ ${b}`,
  shiftLeft: ([x], places) => `${x} << ${places}u`,
  shiftRight: ([x], places) => `${x} >> ${places}u`,
  rotateLeft: ([x], places) => `(${x} << ${places}u) | (${x} >> ${(32 - places) % 32}u)`,
};

/** WGSL rejects a constant that is not finite, so those are made at run time. */
export function realLiteral(value: number): string {
  const rounded = Float32Array.of(value);
  const word = `0x${new Uint32Array(rounded.buffer)[0].toString(16)}u`;
  return `bitcast<f32>(${Number.isFinite(rounded[0]) ? word : `${word} ^ launch.zero`})`;
}
