/**
 * WGSL. A shader compiler may assume that NaN and infinity never occur (WGSL, "Differences from
 * IEEE-754"), so everything that decides on a real looks at its bits. Of the built-ins with loose accuracy only division
 * and `sqrt` are used; `exp`, `log` and the rest arrive as arithmetic.
 */

import type { Instruction } from '../../lowering/program.js';
import type { EntryText, Language, ModuleText } from '../gpu/language.js';

const INFINITY = '0x7f800000u';
const NAN = '0x7fc00000u';
const SQRT_HALF = '0x3f3504f3';

const bits = (real: string): string => `bitcast<u32>(${real})`;
const magnitude = (real: string): string => `(${bits(real)} & 0x7fffffffu)`;
const choose = (mask: string, a: string, b: string): string => `bitcast<f32>(select(${bits(b)}, ${bits(a)}, ${mask}))`;

/** The same real, of which the compiler knows nothing: `launch.zero` is 0, but only at run time. */
const opaque = (real: string): string => `bitcast<f32>(${bits(real)} ^ u32(launch.zero))`;

const ARITHMETIC = `
alias Real = f32;
alias Int = i32;
alias Bits = u32;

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

const instructions: Record<Instruction, (operands: readonly string[], places: number) => string> = {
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
function realLiteral(value: number): string {
  const rounded = Float32Array.of(value);
  const word = `0x${new Uint32Array(rounded.buffer)[0].toString(16)}u`;
  return `bitcast<f32>(${Number.isFinite(rounded[0]) ? word : `${word} ^ u32(launch.zero)`})`;
}

/** Arrays that a workgroup shares are declared outside its entry, so two entries must not use one name. */
function entryPoint({ name, threads, own, shared, body }: EntryText): string {
  return [
    ...Object.entries(shared).map(([array, length]) => `var<workgroup> ${array}: array<u32, ${length}>;`),
    `@compute @workgroup_size(${threads})`,
    `fn ${name}(@builtin(workgroup_id) workgroupId: vec3u, @builtin(local_invocation_index) threadId: u32) {`,
    ...Object.entries(own).map(([array, length]) => `var ${array}: array<u32, ${length}>;`),
    'let workgroup = i32(workgroupId.x);',
    'let thread = i32(threadId);',
    ...body,
    '}',
  ].join('\n');
}

/** Binding 0 is the launch, 1 the workspace, and the rest are pages. */
function module({ words, integers, pages, entries }: ModuleText): string {
  const members = [...words.map((name) => `${name}: u32`), ...integers.map((name) => `${name}: i32`)];
  const arrays = ['workspace', ...pages.map((_, page) => `page${page}`)];
  return [
    `struct Launch { ${members.join(', ')} }`,
    '@group(0) @binding(0) var<uniform> launch: Launch;',
    ...arrays.map((array, i) => `@group(0) @binding(${i + 1}) var<storage, read_write> ${array}: array<u32>;`),
    ARITHMETIC,
    ...entries.map(entryPoint),
  ].join('\n');
}

export const wgsl: Language = {
  constant: (_, name, value) => `let ${name} = ${value};`,
  variable: (_, name, value) => `var ${name} = ${value};`,
  literal: realLiteral,
  instruction: (op, operands, places) => instructions[op](operands, places),
  opaque,
  toWord: (type, value) => (type === 'real' ? bits(value) : value),
  fromWord: (type, word) => (type === 'real' ? `bitcast<f32>(${word})` : word),
  barrier: 'storageBarrier(); workgroupBarrier();',
  uniform: (word) => `workgroupUniformLoad(&${word})`,
  module,
};
