/**
 * The loop form that every emitter prints. A stage's body handles one tile of items, one item in each SIMD lane (on a
 * GPU, a tile is one item). A *value* has one number for each lane. An *index* is one integer for the whole tile.
 * Values and indices are named by numbers that are unique in a stage, and are visible from their definition to the end
 * of the enclosing body.
 */

import type { Precision } from '../backends/device.js';
import type { Layout, Reducer } from '../graph/node.js';

/** `bits` is an unsigned 32-bit word in either precision. */
export type ValueType = 'real' | 'bits' | 'mask';
export type Value = number;
export type IndexVariable = number;

/** offset + Σ variable·coefficient. Coefficients may be negative. */
export interface Index {
  readonly offset: number;
  readonly terms: readonly (readonly [IndexVariable, number])[];
}

/** The type that each instruction gives. Operands are reals unless stated. */
export const instructionTypes = {
  add: 'real',
  sub: 'real',
  mul: 'real',
  div: 'real',
  neg: 'real',
  abs: 'real',
  sqrt: 'real',
  floor: 'real',
  /** To the nearest integer, halves to even. */
  round: 'real',
  /** a > b ? a : b, so the second operand if either is NaN. */
  max: 'real',
  /** a < b ? a : b. */
  min: 'real',
  /** (mask, a, b). */
  select: 'real',
  /** 2ⁿ for a whole n from −bias, which gives 0, to bias + 1, which gives ∞. Anything for other n. */
  powerOfTwo: 'real',
  /** For a positive normal x = m·2ᵉ with m in [√½, √2): e, and m. Anything for other x. */
  exponent: 'real',
  mantissa: 'real',
  less: 'mask',
  lessEqual: 'mask',
  equal: 'mask',
  isNaN: 'mask',
  isFinite: 'mask',
  /** On masks. */
  and: 'mask',
  or: 'mask',
  not: 'mask',
  /** From a whole real in [0, 2²⁴). */
  toBits: 'bits',
  /** From bits below 2²⁴. */
  fromBits: 'real',
  /** On bits. The last three shift by the statement's `places`. */
  addBits: 'bits',
  xor: 'bits',
  shiftLeft: 'bits',
  shiftRight: 'bits',
  rotateLeft: 'bits',
} as const satisfies Record<string, ValueType>;

export type Instruction = keyof typeof instructionTypes;

/**
 * What the lanes of a tile hold. With `elements`, a tile is one item, its scratch is an array of numbers, and a loop over an
 * array takes a vector of its steps at once. Only such a program has `LanePlaces`, a store's `count` or a `partner`.
 */
export type Lanes = 'items' | 'elements';

/** Moves each lane on from the place that is named: lane l by l, or by its lane of some bits, taken as signed. */
export interface LanePlaces {
  readonly consecutive?: true;
  readonly offsets?: Value;
  /** If known: the offsets lie in [0, span). */
  readonly span?: number;
}

/** Statements that define the value `id` and change nothing. */
export type Definition =
  | { kind: 'literal'; type: 'real' | 'bits'; value: number }
  | { kind: 'instruction'; op: Instruction; operands: readonly Value[]; places?: number }
  /** The item's place in the grid, as reals. Idle lanes repeat the place of some item of the tile. */
  | { kind: 'group' | 'row' }
  /** A mask of the lanes that hold an item. */
  | { kind: 'active' }
  | { kind: 'scalar'; position: number }
  | ({ kind: 'indexValue'; index: Index } & Pick<LanePlaces, 'consecutive'>)
  /** From the tile's scratch, which is an array of values. */
  | ({ kind: 'load'; type: 'real' | 'bits'; at: Index } & LanePlaces)
  /** One element of a buffer, in every lane. */
  | ({ kind: 'loadShared'; buffer: number; at: Index } & LanePlaces)
  /** For each lane, one element of its own record. */
  | { kind: 'loadRecord'; address: Value; element: Index }
  /** Value `at` of the factors kept for tile number `tile`. */
  | { kind: 'loadFactor'; tile: Index; at: Index }
  /** A variable's present content. With `partner`, lane l takes that of lane l xor partner. */
  | { kind: 'get'; variable: Value; partner?: number }
  /**
   * Not a number but each lane's place in a buffer. With r the lane's `record`, a whole real, clamped to the records
   * there are (NaN to any of them), element e lies at e·(length / size) + r if planar, and at r·size + e if packed.
   */
  | ({ kind: 'address'; buffer: number; layout: Layout; size: number; record: Value } & Pick<LanePlaces, 'offsets'>);

/** A variable that a loop's steps only fold terms into. `max` passes on a NaN, and `peak` skips it. */
export interface Total {
  readonly variable: Value;
  readonly reducer: Reducer;
}

export type Statement =
  | (Definition & { id: Value })
  /**
   * Defines an index from whole reals: the first lane's or the largest lane's, clamped to [0, limit], NaN giving 0.
   * A limit that names a buffer is that buffer's last record, length / size − 1. `isWithin` promises that
   * there is nothing to clamp.
   */
  | {
      kind: 'index';
      id: IndexVariable;
      from: Value;
      lane: 'first' | 'largest';
      limit: number | { buffer: number; size: number };
      isWithin?: true;
    }
  /** Defines an index as ⌊of / divisor⌋, for `of` ≥ 0. */
  | { kind: 'quotient'; id: IndexVariable; of: Index; divisor: number }
  /** Defines an index that describes this call. See `Stage`. */
  | { kind: 'launchIndex'; id: IndexVariable; name: 'tile' | 'task' | 'taskGroup' | 'firstTile' | 'tileCount' }
  /** Declares a real that `set` may change. */
  | { kind: 'variable'; id: Value; initial: Value }
  | { kind: 'set'; variable: Value; value: Value }
  /** With `count`, only so many lanes are stored. */
  | ({ kind: 'store'; type: 'real' | 'bits'; at: Index; value: Value; count?: number } & LanePlaces)
  /** Stores in the lanes of the mask `when`, which never includes idle ones. */
  | { kind: 'storeRecord'; address: Value; element: Index; value: Value; when: Value }
  | { kind: 'storeFactor'; tile: Index; at: Index; value: Value }
  /** Stores the sum of a value's lanes as one element of a buffer. */
  | { kind: 'storeLaneSum'; buffer: number; at: Index; value: Value }
  /**
   * Runs `body` with `id` = 0, 1, ..., count − 1; not at all if count ≤ 0. The steps of an `independent` loop may run in
   * any order or at once: none touches memory that another writes, and of the variables from outside they set only
   * `totals`. Each worker may keep totals of its own, from the reducer's identity on, to be folded in at the end.
   */
  | { kind: 'loop'; id: IndexVariable; count: Index; body: Statement[]; independent?: { totals: readonly Total[] } }
  /** Runs `body` if 0 ≤ index < count. */
  | { kind: 'within'; index: Index; count: number; body: Statement[] };

/**
 * The `rows` stage runs once for each tile. Items are numbered group by group, and in a `grouped` program each group
 * starts a new tile; `tile` then names the place where the tile leaves its factors.
 *
 * Sums over rows take a second stage, after every tile is done. It runs once for each `taskGroup` in the grid's groups
 * and each `task` below `tasks`, in any order, over the `tileCount` tiles of that group from `firstTile` on. A device
 * may take a group's tiles a few at a time through both stages, and add up what `storeLaneSum` gives.
 */
export interface Stage {
  readonly body: readonly Statement[];
  /** Values of scratch that one tile needs. */
  readonly scratch: number;
  /** For a machine with `teams`: the scratch arrays, which index variables still stand for. */
  readonly arrays?: ReadonlyMap<IndexVariable, ScratchArray>;
}

export interface ScratchArray {
  readonly size: number;
  /** How many loops enclose its whole life. */
  readonly depth: number;
  /** Set if it holds the totals of an independent loop. */
  readonly reducer?: Reducer;
}

export interface Program {
  readonly name: string;
  readonly precision: Precision;
  /** Statements name a buffer by its place in this list. The place after the last stands for `constants`. */
  readonly buffers: readonly { readonly name: string; readonly written: boolean }[];
  /** Kept out of the code, so that new data of the same shape needs no new compilation. Never empty. */
  readonly constants: Float64Array;
  readonly grouped: boolean;
  readonly lanes: Lanes;
  readonly rows: Stage;
  /** `factors` is the number of values that each tile leaves for this stage. */
  readonly sums?: Stage & { readonly tasks: number; readonly factors: number };
  /** Roughly the instructions that one tile executes, counting a loop of unknown length as a few steps. */
  readonly cost: number;
}

/** What the lowering needs to know of the machine. */
export interface Machine {
  readonly precision: Precision;
  /** How many sums to keep in registers at once: about half the vector registers. */
  readonly accumulators: number;
  /** The lanes of a vector, if they are to hold the elements of one item. The kernel must have no sums over rows. */
  readonly elementLanes?: number;
  /**
   * Whether a team of threads will share one item's independent loops. The loop over long data is then among them: it may
   * have arrays for totals, and each worker needs its own copy of any other array that it stores to.
   */
  readonly teams?: boolean;
}
