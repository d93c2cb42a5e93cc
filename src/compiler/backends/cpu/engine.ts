/** What `native` and `wasm` each supply to the runtime that they share, and how that runtime calls a kernel. */

import { RunError } from '../../../errors.js';
import { MAX_SCALARS } from '../../kernel-graph.js';
import type { Program } from '../../lowering/program.js';
import type { BackendName } from '../device.js';

/**
 * A command is one piece of a dispatch, as float64 numbers at these places. `binding` is the address of a `BINDING`
 * for each of the program's buffers, then for its constants, as float64 too.
 */
export const COMMAND = {
  kernel: 0,
  groups: 1,
  rows: 2,
  binding: 3,
  factors: 4,
  tasks: 5,
  grouped: 6,
  firstGroup: 7,
  firstRow: 8,
  tileItems: 9,
  scalars: 10,
};
export const COMMAND_SIZE = COMMAND.scalars + MAX_SCALARS;

/** `byRecord` is 1 if the records of a planar buffer lie one after another all the same: see `CpuBuffer.arrange`. */
export const BINDING = { address: 0, length: 1, byRecord: 2 };
export const BINDING_SIZE = 3;

export const ROWS_STAGE = 1;
export const SUMS_STAGE = 2;

/**
 * Runs units `first` to `end` − 1 of a stage, on the grid of the command's groups and the `rows` rows from `firstRow` on. A unit
 * is a tile in the rows stage, and group·tasks + task in the sums stage. `command` and `scratch` are addresses.
 * Sums are stored if the command starts at row 0, and otherwise added to what is there.
 */
export type Entry = (
  command: number,
  scratch: number,
  stage: number,
  first: number,
  end: number,
  firstRow: number,
  rows: number,
) => void;

/** A compiled kernel, in a form that can be posted to a worker. The interpreter's library goes with an address. */
export type Code = { library: string; bytecode?: number } | { module: WebAssembly.Module; memory: WebAssembly.Memory };

/** Blocks start on a cache line. */
export const ALIGNMENT = 64;
export const aligned = (bytes: number): number => Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;

/** Zeroed memory that never moves. Kernels find it at `address`, and JavaScript at `offset` in `buffer`. */
export interface Block {
  readonly address: number;
  readonly buffer: ArrayBufferLike;
  readonly offset: number;
  readonly bytes: number;
  free(): void;
}

/** An engine's tools could not build a kernel, which another engine's may. */
export class BuildError extends RunError {}

export interface Interpreted {
  readonly code: Code;
  /** In vectors, for each thread. */
  readonly scratch: number;
  /** How many it has taken so far. */
  steps(): number;
}

/** Runs a program at once, about ten times slower than its compiled code and with the same results. */
export interface Interpreter {
  load(program: Program): Interpreted;
  /** The compiled code, if it is in the cache. */
  compiledBefore(program: Program): Promise<Code | undefined>;
}

export interface Engine {
  readonly backend: BackendName;
  readonly vectorBytes: number;
  readonly accumulators: number;
  /** Kernels on any thread can use any block, but only a `shared` block's buffer can be posted to a worker. */
  allocate(bytes: number, shared?: boolean): Block;
  compile(program: Program): Promise<Code>;
  readonly interpreter?: Interpreter;
}

export const formatBytes = (bytes: number): string =>
  bytes < 2 ** 30 ? `${(bytes / 2 ** 20).toFixed(1)} MiB` : `${(bytes / 2 ** 30).toFixed(1)} GiB`;
