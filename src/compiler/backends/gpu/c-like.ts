/** OpenCL C and CUDA C. They differ only in a prelude, so what is checked in one holds for the other. */
import type { Instruction } from '../../lowering/program.js';
import { FLOAT_FORMATS } from '../cpu/statements.js';
import type { Precision } from '../device.js';
import type { EntryText, Language, ModuleText, Type } from './language.js';

const openclPrelude = (double: boolean): string => `
${double ? '#pragma OPENCL EXTENSION cl_khr_fp64 : enable' : ''}
#pragma OPENCL FP_CONTRACT OFF
#pragma clang diagnostic ignored "-Wpass-failed"
typedef ${double ? 'long' : 'int'} Pattern;
#define FUNCTION static inline
#define KERNEL(threads) __kernel __attribute__((reqd_work_group_size(threads, 1, 1)))
#define GLOBAL __global
#define SHARED __local
#define RESTRICT restrict
#define WORKGROUP get_group_id(0)
#define THREAD get_local_id(0)
#define BARRIER barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)
#define EXACT_DIVISION ${Number(double)}
#define patternOf(x) as_${double ? 'long' : 'int'}(x)
#define realOf(x) as_${double ? 'double' : 'float'}((Pattern)(x))`;

/** Unless told that one workgroup on a multiprocessor will do, NVRTC spills registers to make room for more. */
const cudaPrelude = (double: boolean): string => `
typedef ${double ? 'long long' : 'int'} Pattern;
#define FUNCTION static __device__ __forceinline__
#define KERNEL(threads) extern "C" __global__ __launch_bounds__(threads, 1)
#define GLOBAL
#define SHARED __shared__
#define RESTRICT __restrict__
#define WORKGROUP blockIdx.x
#define THREAD threadIdx.x
#define BARRIER __syncthreads()
#define EXACT_DIVISION 1
#define rotate(x, places) (x << places | x >> (32 - places) % 32)
#define patternOf(x) ${double ? '__double_as_longlong' : '__float_as_int'}(x)
#define realOf(x) ${double ? '__longlong_as_double' : '__int_as_float'}((Pattern)(x))`;

/** As on the processor, only the printer fuses products, and subnormal numbers are flushed. PoCL prints warnings unless told. */
export const CUDA_OPTIONS = ['--fmad=false', '--ftz=true'];
export const OPENCL_OPTIONS = ['-cl-denorms-are-zero', '-w'];

function arithmetic(precision: Precision): string {
  const { fraction, bias, rootHalf } = FLOAT_FORMATS[precision];
  return `
typedef ${precision === 'f32' ? 'float' : 'double'} Real;
#define Real(x) ((Real)(x))
#define Int(x) ((int)(x))
#define Bits(x) ((unsigned)(x))
#define INFINITE realOf((Pattern)${2 * bias + 1} << ${fraction})
#define NOT_A_NUMBER realOf((Pattern)${4 * bias + 3} << ${fraction - 1})
#define FRACTION (((Pattern)1 << ${fraction}) - 1)

// Adding 2^${fraction} to a small whole real leaves that number in the low bits.
FUNCTION Real powerOfTwo(Real n) { return realOf((patternOf(n + Real(${2 ** fraction + bias})) & ${2 * bias + 1}) << ${fraction}); }
FUNCTION Real exponentOf(Real x) { return Real(Int((patternOf(fabs(x)) - ${rootHalf}) >> ${fraction})); }
FUNCTION Real mantissaOf(Real x) { return realOf(((patternOf(fabs(x)) - ${rootHalf}) & FRACTION) + ${rootHalf}); }

// Division may be 2.5 ULP out, which would make floor(6 / 3) equal 1. A whole quotient is made exact.
FUNCTION Real divide(Real a, Real b) {
  Real quotient = a / b, whole = rint(quotient);
  return !EXACT_DIVISION && whole * b == a ? whole : quotient;
}

// A whole real as an index in [0, last], NaN giving 0.
FUNCTION int clampIndex(Real x, int last) { return min(Int(x > 0 ? (x < Real(2147483520) ? x : Real(2147483520)) : 0), last); }`;
}

const instructions: Record<Instruction, (operands: readonly string[], places: number) => string> = {
  add: ([a, b]) => `${a} + ${b}`,
  sub: ([a, b]) => `${a} - ${b}`,
  mul: ([a, b]) => `${a} * ${b}`,
  div: ([a, b]) => `divide(${a}, ${b})`,
  neg: ([x]) => `-${x}`,
  abs: ([x]) => `fabs(${x})`,
  sqrt: ([x]) => `sqrt(${x})`,
  floor: ([x]) => `floor(${x})`,
  round: ([x]) => `rint(${x})`,
  max: ([a, b]) => `${a} > ${b} ? ${a} : ${b}`,
  min: ([a, b]) => `${a} < ${b} ? ${a} : ${b}`,
  select: ([mask, a, b]) => `${mask} ? ${a} : ${b}`,
  powerOfTwo: ([n]) => `powerOfTwo(${n})`,
  exponent: ([x]) => `exponentOf(${x})`,
  mantissa: ([x]) => `mantissaOf(${x})`,
  less: ([a, b]) => `${a} < ${b}`,
  lessEqual: ([a, b]) => `${a} <= ${b}`,
  equal: ([a, b]) => `${a} == ${b}`,
  isNaN: ([x]) => `${x} != ${x}`,
  isFinite: ([x]) => `fabs(${x}) < INFINITE`,
  and: ([a, b]) => `${a} & ${b}`,
  or: ([a, b]) => `${a} | ${b}`,
  not: ([a]) => `!${a}`,
  toBits: ([x]) => `Bits(Int(${x}))`,
  fromBits: ([x]) => `Real(Int(${x}))`,
  addBits: ([a, b]) => `${a} + ${b}`,
  xor: ([a, b]) => `${a} ^ ${b}`,
  shiftLeft: ([x], places) => `${x} << ${places}`,
  shiftRight: ([x], places) => `${x} >> ${places}`,
  rotateLeft: ([x], places) => `rotate(${x}, ${places}u)`,
};

const TYPES: Record<Type, string> = { real: 'Real', bits: 'unsigned', mask: 'bool', int: 'int' };

function literal(exact: number, precision: Precision): string {
  const value = precision === 'f32' ? Math.fround(exact) : exact;
  if (Number.isNaN(value)) return 'NOT_A_NUMBER';
  if (!Number.isFinite(value)) return value < 0 ? '-INFINITE' : 'INFINITE';
  return `${Object.is(value, -0) ? '-0.0' : value.toExponential()}${precision === 'f32' ? 'f' : ''}`;
}

function entryFunction({ name, threads, own, shared, body }: EntryText, pages: ModuleText['pages']): string {
  const pointers = pages.map((written, i) =>
    written ? `GLOBAL Real *page${i}` : `GLOBAL const Real *RESTRICT page${i}`,
  );
  return [
    `KERNEL(${threads}) void ${name}(const Launch launch, GLOBAL Real *workspace, ${pointers.join(', ')}) {`,
    ...Object.entries(shared).map(([array, length]) => `SHARED Real ${array}[${length}];`),
    ...Object.entries(own).map(([array, length]) => `Real ${array}[${length}];`),
    'const int workgroup = WORKGROUP, thread = THREAD;',
    ...body,
    '}',
  ].join('\n');
}

function cLike(prelude: string, precision: Precision): Language {
  return {
    constant: (type, name, value) => `const ${TYPES[type]} ${name} = ${value};`,
    variable: (type, name, value) => `${TYPES[type]} ${name} = ${value};`,
    literal: (value) => literal(value, precision),
    instruction: (op, operands, places) => instructions[op](operands, places),
    fused: (a, b, c) => `fma(${a}, ${b}, ${c})`,
    toWord: (type, value) => (type === 'real' ? value : `realOf(${value})`),
    fromWord: (type, word) => (type === 'real' ? word : `Bits(patternOf(${word}))`),
    unroll: (times) => `#pragma unroll ${times}`,
    barrier: 'BARRIER;',
    module: ({ words, integers, pages, entries }) =>
      [
        prelude,
        arithmetic(precision),
        `typedef struct { Real ${words.join(', ')}; int ${integers.join(', ')}; } Launch;`,
        ...entries.map((entry) => entryFunction(entry, pages)),
        '',
      ].join('\n'),
  };
}

export const openclC = (precision: Precision): Language => cLike(openclPrelude(precision === 'f64'), precision);
export const cudaC = (precision: Precision): Language => cLike(cudaPrelude(precision === 'f64'), precision);
