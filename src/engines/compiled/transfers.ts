/** Moves counters and points between the host, where they go copy after copy, and a ladder's planar buffers. */

import { range } from '../../compiler/graph/shape.js';
import { type Counters, emptyCounter } from '../../diagnostics/counters.js';
import { MOVE_COUNTS } from '../../explorers/explorer.js';
import { endToEnd } from '../../numbers.js';
import { SWAP_COUNTERS } from '../../tempering/counting.js';
import { reverseAxes } from './records.js';
import type { ScanProgram } from './scan-program.js';

const BUFFERS = Object.entries({ moveCounters: MOVE_COUNTS, swapCounters: SWAP_COUNTERS });

/** Those that are not given start empty. */
export function writeCounters({ buffers, chains, copies }: ScanProgram, counters: Partial<Counters>): void {
  const length = chains * copies;
  for (const [buffer, names] of BUFFERS) {
    const columns = names.map((name) => {
      const given = counters[name];
      return given ? reverseAxes(given, copies, chains) : new Float64Array(length).fill(emptyCounter(name));
    });
    buffers[buffer].write(endToEnd(columns));
  }
}

export async function readCounters({ buffers, chains, copies }: ScanProgram): Promise<Counters> {
  const length = chains * copies;
  const contents = await Promise.all(BUFFERS.map(([buffer]) => buffers[buffer].read()));
  const entries = BUFFERS.flatMap(([, names], k) =>
    names.map((name, i) => [name, reverseAxes(contents[k].subarray(i * length, (i + 1) * length), chains, copies)]),
  );
  return Object.fromEntries(entries);
}

/** Where one element of the top level's records begins. The copies follow each other from there. */
const atTop = ({ chains, copies }: ScanProgram, element: number): number => ((element + 1) * chains - 1) * copies;

/** For each copy, `count` elements from `first` of its record at the top level. */
export async function readTop(program: ScanProgram, buffer: string, first: number, count: number): Promise<number[][]> {
  const values = await program.buffers[buffer].read();
  const starts = range(count).map((i) => atTop(program, first + i));
  return range(program.copies).map((copy) => starts.map((start) => values[start + copy]));
}

/** Gives each copy's top level a new point. */
export function writeTopPoints(program: ScanProgram, points: readonly number[][]): void {
  for (const i of points[0].keys())
    program.buffers.states.write(
      points.map((z) => z[i]),
      atTop(program, i),
    );
  program.cachesAreCurrent = false;
}
