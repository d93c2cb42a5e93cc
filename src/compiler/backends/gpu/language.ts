/** Where WGSL and the C-like languages differ. In all of them `Real(x)`, `Int(x)` and `Bits(x)` convert a number. */
import type { Instruction, ValueType } from '../../lowering/program.js';

export type Entry = 'rows' | 'sums';
export type Type = ValueType | 'int';

/** The outline of one entry. Its body sees `workgroup`, `thread`, `launch`, `workspace` and `page0` onwards. */
export interface EntryText {
  readonly name: Entry;
  readonly threads: number;
  /** The lengths of arrays of words, by name: those of each thread, and those that a workgroup shares. */
  readonly own: Readonly<Record<string, number>>;
  readonly shared: Readonly<Record<string, number>>;
  readonly body: readonly string[];
}

export interface ModuleText {
  /** The members of `launch`: words that hold reals, and then integers. */
  readonly words: readonly string[];
  readonly integers: readonly string[];
  /** Whether each page is written. */
  readonly pages: readonly boolean[];
  readonly entries: readonly EntryText[];
}

export interface Language {
  constant(type: Type, name: string, value: string): string;
  variable(type: Type, name: string, value: string): string;
  literal(value: number): string;
  instruction(op: Instruction, operands: readonly string[], places: number): string;
  /** a·b + c, if the compiler has been told not to fuse products by itself. */
  fused?(a: string, b: string, c: string): string;
  /** The same real, hidden from a compiler that may reorder sums. */
  opaque?(real: string): string;
  /** Memory holds words, which keep every pattern of bits. */
  toWord(type: 'real' | 'bits', value: string): string;
  fromWord(type: 'real' | 'bits', word: string): string;
  /** A line that says how far to unroll the next loop. */
  unroll?(times: number): string;
  /** Waits for the whole workgroup, and makes its writes visible to it. */
  readonly barrier: string;
  /** A word of shared memory, in the form that lets it decide how many barriers are met, if it needs one. */
  uniform?(word: string): string;
  module(text: ModuleText): string;
}
