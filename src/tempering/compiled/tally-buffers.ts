/** Moves a compiled ladder's tallies between the device, where they are planar, and the host, as [copy][level]. */
import { emptyTally, type Tallies } from '../../diagnostics/tallies.js';
import { MOVE_COUNTS } from '../../explorers/explorer.js';
import { reverseAxes, SWAP_TALLIES } from './records.js';
import type { ScanProgram } from './scan-program.js';

const BUFFERS = Object.entries({ moveTallies: MOVE_COUNTS, swapTallies: SWAP_TALLIES });

/** Those that are not given start empty. */
export function writeTallies({ buffers, chains, copies }: ScanProgram, tallies: Partial<Tallies>): void {
  const length = chains * copies;
  for (const [buffer, names] of BUFFERS) {
    const values = new Float64Array(names.length * length);
    names.forEach((name, i) => {
      const given = tallies[name];
      if (given) values.set(reverseAxes(given, copies, chains), i * length);
      else values.fill(emptyTally(name), i * length, (i + 1) * length);
    });
    buffers[buffer].write(values);
  }
}

export async function readTallies({ buffers, chains, copies }: ScanProgram): Promise<Tallies> {
  const length = chains * copies;
  const contents = await Promise.all(BUFFERS.map(([buffer]) => buffers[buffer].read()));
  const entries = BUFFERS.flatMap(([, names], k) =>
    names.map((name, i) => [name, reverseAxes(contents[k].subarray(i * length, (i + 1) * length), chains, copies)]),
  );
  return Object.fromEntries(entries);
}
