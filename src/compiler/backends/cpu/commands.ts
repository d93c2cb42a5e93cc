/** The commands that a list of dispatches becomes, as the tables that kernels read. */
import type { Dispatch } from '../device.js';
import type { CpuBuffer } from './buffer.js';
import type { Build } from './build.js';
import { BINDING, BINDING_SIZE, COMMAND, COMMAND_SIZE } from './engine.js';
import type { CpuBoundKernel } from './kernel.js';
import { type Piece, piecesOf } from './pieces.js';
import { tileCount, type Workload } from './plan.js';

export interface Command extends Workload {
  readonly bound: CpuBoundKernel;
  readonly build: Build;
  readonly piece: Piece;
  readonly scalars: readonly number[];
}

export function commandsOf({ kernel, groups, rows, scalars }: Dispatch, build: Build, threads: number): Command[] {
  const bound = kernel as CpuBoundKernel;
  const { name, groupLimit } = bound;
  if (groups > groupLimit)
    throw new Error(`Kernel ${name} has room for the sums of ${groupLimit} of ${groups} groups.`);
  const { grouped, cost, sums } = build.program;
  return piecesOf(groups, rows, build.factorBytes, build.tileItems, threads).map((piece) => {
    const tiles = tileCount(piece.groups, piece.rows, build.tileItems, grouped);
    return { bound, build, scalars, piece, tiles, tasks: piece.groups * (sums?.tasks ?? 0), cost: tiles * cost };
  });
}

/** A record this long fills several lines of the cache. */
const LONG_RECORD = 64;

/** The bindings end to end, and where each command's starts. It first arranges each buffer to suit these commands. */
export function bindingsOf(list: readonly Command[]): { bindings: number[]; starts: number[] } {
  const users: Command[] = [];
  const known = new Map<CpuBoundKernel, number[]>();
  let length = 0;
  const starts = list.map((command) => {
    const { bound, build } = command;
    const byBuild = known.get(bound) ?? [];
    known.set(bound, byBuild);
    if (byBuild[build.id] === undefined) {
      byBuild[build.id] = length;
      length += BINDING_SIZE * (bound.buffers.length + 1);
      users.push(command);
    }
    return byBuild[build.id];
  });

  const eachUse = (visit: (buffer: CpuBuffer, planarSize: number, build: Build) => void): void => {
    for (const { bound, build } of users)
      bound.buffers.forEach((buffer, i) => void visit(buffer, bound.kernel.planarSizes[i], build));
  };
  eachUse((buffer, size, { tileItems }) => tileItems === 1 && size >= LONG_RECORD && buffer.arrange(size));
  eachUse((buffer, size) => buffer.recordSize !== size && buffer.arrange(0));

  const bindings = new Array<number>(length);
  users
    .flatMap(({ bound, build }) => [...bound.buffers, build.constants])
    .forEach((buffer, i) => {
      bindings[BINDING_SIZE * i + BINDING.address] = buffer.address;
      bindings[BINDING_SIZE * i + BINDING.length] = buffer.length;
      bindings[BINDING_SIZE * i + BINDING.byRecord] = Number(buffer.recordSize > 0);
    });
  return { bindings, starts };
}

/** `bindings` holds the address of each command's. */
export function writeCommands(
  table: Float64Array,
  list: readonly Command[],
  bindings: readonly number[],
  factors: number,
): void {
  list.forEach(({ build, piece, scalars }, position) => {
    const at = position * COMMAND_SIZE;
    table[at + COMMAND.kernel] = build.id;
    table[at + COMMAND.firstGroup] = piece.firstGroup;
    table[at + COMMAND.groups] = piece.groups;
    table[at + COMMAND.firstRow] = piece.firstRow;
    table[at + COMMAND.rows] = piece.rows;
    table[at + COMMAND.tileItems] = build.tileItems;
    table[at + COMMAND.binding] = bindings[position];
    table[at + COMMAND.factors] = factors;
    table[at + COMMAND.tasks] = build.program.sums?.tasks ?? 0;
    table[at + COMMAND.grouped] = Number(build.program.grouped);
    for (let k = 0; k < scalars.length; k++) table[at + COMMAND.scalars + k] = scalars[k];
  });
}
