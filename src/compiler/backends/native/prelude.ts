/**
 * The C that every kernel starts with: vector types, a macro for each instruction, and access to records. It includes
 * no header, as reading immintrin.h takes longer than compiling most kernels.
 */
import type { ValueType } from '../../lowering/program.js';
import { REAL_BYTES } from '../cpu/buffer.js';
import { FLOAT_FORMATS } from '../cpu/statements.js';
import type { Precision } from '../device.js';

export const C_TYPES: Record<ValueType, string> = { real: 'V', bits: 'Bits', mask: 'Mask' };

/** What C has no vector operator for. One line of assembly means the same to every version of gcc and clang. */
function machineMacros(precision: Precision, vectorBytes: number): string {
  const [x86, arm, libm] = precision === 'f32' ? ['ps', '4s', 'f'] : ['pd', '2d', ''];
  const rounding = vectorBytes === 64 ? `vrndscale${x86}` : `vround${x86}`;
  const fused = {
    16: `__builtin_ia32_vfmadd${x86}(a, b, c)`,
    32: `__builtin_ia32_vfmadd${x86}256(a, b, c)`,
    64: `__builtin_ia32_vfmadd${x86}512_mask(a, b, c, -1, 4)`,
  }[vectorBytes];
  return `
#if defined __AVX__
#define UNARY(text, a) ({ V r; __asm__(text " %1, %0" : "=v"(r) : "v"(a)); r; })
#define BINARY(text, a, b) ({ V r; __asm__(text " %2, %1, %0" : "=v"(r) : "v"(a), "v"(b)); r; })
#define op_sqrt(a) UNARY("vsqrt${x86}", a)
#define op_floor(a) UNARY("${rounding} $9,", a)
#define op_round(a) UNARY("${rounding} $8,", a)
#define op_max(a, b) BINARY("vmax${x86}", a, b)
#define op_min(a, b) BINARY("vmin${x86}", a, b)
#else
#define op_max(a, b) op_select(op_less(b, a), a, b)
#define op_min(a, b) op_select(op_less(a, b), a, b)
#if defined __aarch64__
#define UNARY(text, a) ({ V r; __asm__(text " %0.${arm}, %1.${arm}" : "=w"(r) : "w"(a)); r; })
#define op_sqrt(a) UNARY("fsqrt", a)
#define op_floor(a) UNARY("frintm", a)
#define op_round(a) UNARY("frintn", a)
#else
#define UNARY(f, a) ({ V r; EACH_LANE r[l] = f(a[l]); r; })
#define op_sqrt(a) UNARY(__builtin_sqrt${libm}, a)
#define op_floor(a) UNARY(__builtin_floor${libm}, a)
#define op_round(a) UNARY(__builtin_rint${libm}, a)
#endif
#endif

#if defined __AVX2__ && !defined __AVX512DQ__ && !defined __clang__
#define op_select(m, a, b) __builtin_ia32_blendv${x86}256(b, a, (V)m)
#else
#define op_select(m, a, b) ((V)((Mask)b ^ (((Mask)a ^ (Mask)b) & m)))
#endif

#if defined __FMA__ && !defined __clang__
#define fused(a, b, c) ${fused}
#elif defined __aarch64__ && !defined __clang__
#define fused(a, b, c) ({ V r = c; __asm__("fmla %0.${arm}, %1.${arm}, %2.${arm}" : "+w"(r) : "w"(a), "w"(b)); r; })
#else
#define fused(a, b, c) ((a) * (b) + (c))
#endif

// Subnormal numbers are flushed to zero, as some CPUs take a hundred times longer over them.
#if defined __x86_64__
#define FLUSH 0x8040
#define getMode() __builtin_ia32_stmxcsr()
#define setMode(mode) __builtin_ia32_ldmxcsr(mode)
#elif defined __aarch64__
#define FLUSH (1 << 24)
#define getMode() ({ Index mode; __asm__ volatile("mrs %0, fpcr" : "=r"(mode)); mode; })
#define setMode(mode) __asm__ volatile("msr fpcr, %0" : : "r"(mode) : "memory")
#else
#define FLUSH 0
#define getMode() 0
#define setMode(mode)
#endif`;
}

/** Between reals and 32-bit integers. gcc has had a builtin for this only since version 9. */
function conversionMacros(precision: Precision, vectorBytes: number): string {
  const x86 = precision === 'f32' ? 'ps' : 'pd';
  return `
#if defined __clang__ || __GNUC__ >= 9
#define toInts(a) __builtin_convertvector(a, Ints)
#define toReals(a) __builtin_convertvector(a, V)
#elif defined __AVX__ && ${vectorBytes} > 16
#define toInts(a) ({ Ints r; __asm__("vcvtt${x86}2dq %1, %0" : "=v"(r) : "v"(a)); r; })
#define toReals(a) ({ V r; __asm__("vcvtdq2${x86} %1, %0" : "=v"(r) : "v"(a)); r; })
#else
#define toInts(a) ({ V from = a; Ints r; EACH_LANE r[l] = from[l]; r; })
#define toReals(a) ({ Ints from = a; V r; EACH_LANE r[l] = from[l]; r; })
#endif`;
}

function instructionMacros(precision: Precision): string {
  const { fraction, bias, rootHalf } = FLOAT_FORMATS[precision];
  return `
#define splat(x) ((Real)(x) - (V){0})
#define op_add(a, b) (a + b)
#define op_sub(a, b) (a - b)
#define op_mul(a, b) (a * b)
#define op_div(a, b) (a / b)
#define op_neg(a) (-a)
#define op_abs(a) ((V)((Mask)a & (Word)-1 >> 1))
// Adding 2^${fraction} to a small whole real leaves that number in the low bits.
#define op_powerOfTwo(n) ((V)((Mask)(n + (Real)(0x1p${fraction} + ${bias})) << ${fraction}))
#define FROM_ROOT_HALF(a) ((Mask)a + (Word)${(BigInt(bias) << BigInt(fraction)) - rootHalf})
#define op_exponent(a) ((V)(FROM_ROOT_HALF(a) >> ${fraction} | (Mask)splat(0x1p${fraction})) - (Real)(0x1p${fraction} + ${bias}))
#define op_mantissa(a) ((V)((FROM_ROOT_HALF(a) & ((Word)1 << ${fraction}) - 1) + (Word)${rootHalf}))
#define op_less(a, b) ((Mask)(a < b))
#define op_lessEqual(a, b) ((Mask)(a <= b))
#define op_equal(a, b) ((Mask)(a == b))
#define op_isNaN(a) ((Mask)(a != a))
#define op_isFinite(a) op_less(op_abs(a), splat(__builtin_inf()))
#define op_and(a, b) (a & b)
#define op_or(a, b) (a | b)
#define op_not(a) (~a)
#define op_toBits(a) ((Bits)toInts(a))
#define op_fromBits(a) toReals((Ints)a)
#define op_addBits(a, b) (a + b)
#define op_xor(a, b) (a ^ b)
#define op_shiftLeft(a, n) (a << n)
#define op_shiftRight(a, n) (a >> n)
#define op_rotateLeft(a, n) (a << n | a >> 32 - n)`;
}

/** Lanes mostly hold neighbouring planar records, or all one packed record. Other cases go lane by lane, out of line. */
const RECORDS = `
HELPER int allLanes(Mask m) {
  Word all = -1;
  EACH_LANE all &= m[l];
  return all != 0;
}
static inline Index clampIndex(Real x, Index limit) { return x > 0 ? (x < limit ? (Index)x : limit) : 0; }
HELPER Real largestLane(V v) {
  Real largest = 0;
  EACH_LANE largest = v[l] > largest ? v[l] : largest;
  return largest;
}
static inline void storeSum(Real *to, V v, Index adds) {
  FOLD_LANES
  Word before = *(Word *)to & -adds;
  *to = *(Real *)&before + v[0];
}
// Finds each lane's place, given how far apart records and their elements are. Returns whether each lies 'step' after the one before.
HELPER int locate(int *places, V record, Index records, int spacing, int stride, int step, Bits offsets) {
  V low = splat(0), high = splat(1 << 30), bounded = op_max(record, low);
  bounded = op_min(bounded, high);
  Ints whole = toInts(bounded), last = (int)records - 1 + (Ints){0}, within = whole < last;
  Ints place = (whole & within | last & ~within) * spacing + (Ints)offsets * stride;
  Ints differs = place ^ (place[0] + LANE * step);
  int any = 0;
  UNROLLED EACH_LANE any |= differs[l];
  __builtin_memcpy(places, &place, sizeof place);
  return !any;
}
HELPER __attribute__((pure)) V gather(const Real *from, const int *places) { return (V){GATHERED}; }
HELPER void scatter(Real *to, const int *places, V v, Mask when) {
  // Another thread may own the record of a lane that is masked off. A branch on the mask would be mispredicted.
  Real sink;
  UNROLLED EACH_LANE *(Real *)((Index)&sink ^ ((Index)&sink ^ (Index)(to + places[l])) & -(Index)(when[l] & 1)) = v[l];
}
#define LOCATE(a, record, number, size, planar, offsets) Index a##_records = LENGTH(number) / size, a##_apart = planar && !BY_RECORD(number), \\
  a##_stride = a##_apart ? a##_records : 1, a##_even = locate(a, record, a##_records, a##_apart ? 1 : size, a##_stride, planar, offsets); \\
  Real *a##_buffer = BUFFER(number), *a##_first = a##_buffer + a[0]
#define planarLoad(a, e) (__builtin_expect(a##_even, 1) ? *(Unaligned *)(a##_first + (e) * a##_stride) : gather(a##_buffer + (e) * a##_stride, a))
#define packedLoad(a, e) (__builtin_expect(a##_even, 1) ? splat(a##_first[e]) : gather(a##_buffer + (e), a))
#define planarStore(a, e, v, m) if (__builtin_expect(a##_even & m##_all, 1)) *(Unaligned *)(a##_first + (e) * a##_stride) = v; else scatter(a##_buffer + (e) * a##_stride, a, v, m)
#define packedStore(a, e, v, m) scatter(a##_buffer + (e), a, v, m)`;

/** Access to scratch and tables where the lanes hold elements. `Type` is V or Bits, and `p` points to its numbers. */
function elementMacros(precision: Precision, vectorBytes: number): string {
  const lanes = vectorBytes / REAL_BYTES[precision];
  const [name, x86] = precision === 'f32' ? [`${lanes}sf`, 'ps'] : [`${lanes}df`, 'pd'];
  return `
#define sameV(p) splat(*(p))
#define sameBits(p) (*(p) + (Bits){0})
#define consecutiveV(p) (*(Unaligned *)(p))
#define consecutiveBits(p) (*(UnalignedBits *)(p))
#define GATHER(Type, p, offsets) ({ __auto_type from = p; Ints places = (Ints)offsets; (Type){GATHERED}; })
#define gatheredBits(p, offsets) GATHER(Bits, p, offsets)
#if defined __AVX2__ && !defined __clang__
#define gatheredV(p, offsets) __builtin_ia32_gathersiv${name}((V){0}, p, (Ints)offsets, ${vectorBytes === 64 ? '-1' : '(V)~(Mask){0}'}, sizeof(Real))
#else
#define gatheredV(p, offsets) GATHER(V, p, offsets)
#endif
// Picking from a few vectors is quicker than a gather. It serves a small table, or offsets that lie close together.
#if defined __AVX512DQ__ && LANES == 16 && !defined __clang__
#define PICKED(p, places) __builtin_shuffle(consecutiveV(p), consecutiveV(p + LANES), (Mask)(places))
#define lookedUp(p, offsets, span) ({ const Real *table = p; V r; if (span <= 128) { r = PICKED(table, offsets); \\
  UNROLLED for (int k = 32; k < span; k += 32) r = __builtin_ia32_blendmps_512_mask(PICKED(table + k, offsets), r, BELOW(offsets, k)); \\
  } else { Bits near = offsets - offsets[0]; r = BELOW(near, 32) == 0xffff ? PICKED(table + offsets[0], near) : gatheredV(table, offsets); } r; })
#define BELOW(bits, n) __builtin_ia32_ucmpd512_mask((Ints)bits, n + (Ints){0}, 1, -1)
#else
#define lookedUp(p, offsets, span) gatheredV(p, offsets)
#endif
#define scattered(p, offsets, v, count) for (int l = 0; l < count; l++) (p)[((Ints)offsets)[l]] = v[l]
#define storeSomeBits(p, v, count) scattered(p, LANE, v, count)
#if defined __AVX512DQ__
#define storeSomeV(p, v, count) __builtin_ia32_storeu${x86}512_mask(p, v, (1 << count) - 1)
#else
#define storeSomeV(p, v, count) UNROLLED for (int l = 0; l < count; l++) (p)[l] = v[l]
#endif
#ifdef __clang__
#define partnerOf(v, partner) ({ V r; EACH_LANE r[l] = v[l ^ partner]; r; })
#else
#define partnerOf(v, partner) __builtin_shuffle(v, (Mask){LANE_NUMBERS} ^ (Word)partner)
#endif`;
}

export function prelude(precision: Precision, vectorBytes: number): string {
  const lanes = Array.from({ length: vectorBytes / REAL_BYTES[precision] }, (_, lane) => lane);
  const halves = [8, 4, 2, 1].filter((half) => half < lanes.length);
  return `typedef ${precision === 'f32' ? 'float' : 'double'} Real;
typedef unsigned ${precision === 'f32' ? 'int' : 'long long'} Word;
typedef __INTPTR_TYPE__ Index;
#define LANES ${lanes.length}
typedef Real V __attribute__((vector_size(${vectorBytes})));
typedef Real Unaligned __attribute__((vector_size(${vectorBytes}), aligned(sizeof(Real))));
typedef Word Mask __attribute__((vector_size(${vectorBytes})));
typedef unsigned Bits __attribute__((vector_size(4 * LANES)));
typedef int Ints __attribute__((vector_size(4 * LANES)));
typedef unsigned UnalignedBits __attribute__((vector_size(4 * LANES), aligned(4)));
#define LANE_NUMBERS ${lanes.join(', ')}
#define LANE ((Ints){LANE_NUMBERS})
#define GATHERED ${lanes.map((lane) => `from[places[${lane}]]`).join(', ')}
#ifdef __clang__
#define shuffled(v, ...) __builtin_shufflevector(v, v, __VA_ARGS__)
#else
#define shuffled(v, ...) __builtin_shuffle(v, (Mask){__VA_ARGS__})
#endif
#define FOLD_LANES ${halves.map((half) => `v += shuffled(v, ${lanes.map((lane) => lane ^ half)});`).join(' ')}
#define EACH_LANE for (int l = 0; l < LANES; l++)
#define UNROLLED _Pragma("GCC unroll 16")
#define HELPER static __attribute__((noinline))
${conversionMacros(precision, vectorBytes)}
${machineMacros(precision, vectorBytes)}
${instructionMacros(precision)}
${RECORDS}
${elementMacros(precision, vectorBytes)}
`;
}
