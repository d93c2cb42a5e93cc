/** Each instruction as WebAssembly text. In float64 a vector has two lanes, and bits are its two low 32-bit words. */

import type { Instruction } from '../../lowering/program.js';
import { REAL_BYTES } from '../cpu/buffer.js';
import { FLOAT_FORMATS } from '../cpu/statements.js';
import type { Precision } from '../device.js';

export const VECTOR_BYTES = 16;

function realText(value: number): string {
  if (Number.isNaN(value)) return 'nan';
  if (!Number.isFinite(value)) return value < 0 ? '-inf' : 'inf';
  return Object.is(value, -0) ? '-0' : String(value);
}

/** The vector types of one precision, and the constants of one module. */
export class Vectors {
  readonly realBytes: number;
  readonly lanes: number[];
  /** The shapes of a vector of reals, and of integers as wide. */
  readonly reals: string;
  readonly words: string;
  private readonly constants = new Map<string, number>();

  constructor(readonly real: Precision) {
    this.realBytes = REAL_BYTES[real];
    this.lanes = real === 'f32' ? [0, 1, 2, 3] : [0, 1];
    this.reals = real === 'f32' ? 'f32x4' : 'f64x2';
    this.words = real === 'f32' ? 'i32x4' : 'i64x2';
  }

  /** V8 builds a v128.const from scalars wherever it is used. A mutable global is one load instead. */
  private constant(shape: string, lane: string): string {
    const text = `(v128.const ${shape} ${`${lane} `.repeat(Number(shape.at(-1)))})`;
    if (!this.constants.has(text)) this.constants.set(text, this.constants.size);
    return `(global.get ${this.constants.get(text)})`;
  }

  globals(): string {
    return [...this.constants.keys()].map((text) => `(global (mut v128) ${text})`).join('\n');
  }

  literal(value: number): string {
    return this.constant(this.reals, realText(this.real === 'f32' ? Math.fround(value) : value));
  }

  get laneNumbers(): string {
    return `(v128.const ${this.reals} ${this.lanes.join(' ')})`;
  }

  bits(value: number): string {
    return this.constant('i32x4', String(value >>> 0));
  }

  private word(value: bigint): string {
    return this.constant(this.words, String(value));
  }

  /** The text of an instruction. An operand's text may appear in it more than once. */
  instruction(op: Instruction, [a, b, c]: readonly string[], places = 0): string {
    const { reals, words } = this;
    const { fraction, bias, rootHalf } = FLOAT_FORMATS[this.real];
    const fromRootHalf = (): string =>
      `(${words}.add ${a} ${this.word((BigInt(bias) << BigInt(fraction)) - rootHalf)})`;
    switch (op) {
      case 'add':
      case 'sub':
      case 'mul':
      case 'div':
        return `(${reals}.${op} ${a} ${b})`;
      case 'neg':
      case 'abs':
      case 'sqrt':
      case 'floor':
        return `(${reals}.${op} ${a})`;
      case 'round':
        return `(${reals}.nearest ${a})`;
      case 'max':
      case 'min':
        return `(${reals}.p${op} ${b} ${a})`;
      case 'select':
        return `(v128.bitselect ${b} ${c} ${a})`;
      // Adding 2^fraction to a small whole real leaves that number in the low bits.
      case 'powerOfTwo':
        return `(${words}.shl (${reals}.add ${a} ${this.literal(2 ** fraction + bias)}) (i32.const ${fraction}))`;
      case 'exponent': {
        const biased = `(${words}.shr_u ${fromRootHalf()} (i32.const ${fraction}))`;
        return `(${reals}.sub (v128.or ${biased} ${this.literal(2 ** fraction)}) ${this.literal(2 ** fraction + bias)})`;
      }
      case 'mantissa':
        return `(${words}.add (v128.and ${fromRootHalf()} ${this.word(2n ** BigInt(fraction) - 1n)}) ${this.word(rootHalf)})`;
      case 'less':
        return `(${reals}.lt ${a} ${b})`;
      case 'lessEqual':
        return `(${reals}.le ${a} ${b})`;
      case 'equal':
        return `(${reals}.eq ${a} ${b})`;
      case 'isNaN':
        return `(${reals}.ne ${a} ${a})`;
      case 'isFinite':
        return `(${reals}.lt (${reals}.abs ${a}) ${this.literal(Infinity)})`;
      case 'and':
      case 'or':
      case 'xor':
        return `(v128.${op} ${a} ${b})`;
      case 'not':
        return `(v128.not ${a})`;
      case 'toBits':
        return this.real === 'f32' ? `(i32x4.trunc_sat_f32x4_s ${a})` : `(i32x4.trunc_sat_f64x2_s_zero ${a})`;
      case 'fromBits':
        return this.real === 'f32' ? `(f32x4.convert_i32x4_s ${a})` : `(f64x2.convert_low_i32x4_s ${a})`;
      case 'addBits':
        return `(i32x4.add ${a} ${b})`;
      case 'shiftLeft':
        return `(i32x4.shl ${a} (i32.const ${places}))`;
      case 'shiftRight':
        return `(i32x4.shr_u ${a} (i32.const ${places}))`;
      case 'rotateLeft':
        return `(v128.or (i32x4.shl ${a} (i32.const ${places})) (i32x4.shr_u ${a} (i32.const ${32 - places})))`;
    }
  }
}
