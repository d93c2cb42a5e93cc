/** Moves a compiled ladder's counters between the device, where they are planar, and the host, as [copy][level]. */
import { type Counters, emptyCounter } from '../../diagnostics/counters.js';
import { MOVE_COUNTS } from '../../explorers/explorer.js';
import { SWAP_COUNTERS } from '../../tempering/counting.js';
import { reverseAxes } from './records.js';
import type { ScanProgram } from './scan-program.js';

const BUFFERS = Object.entries({ moveCounters: MOVE_COUNTS, swapCounters: SWAP_COUNTERS });

/** Those that are not given start empty. */
export function writeCounters({ buffers, chains, copies }: ScanProgram, counters: Partial<Counters>): void {
  const length = chains * copies;
  for (const [buffer, names] of BUFFERS) {
    const values = new Float64Array(names.length * length);
    names.forEach((name, i) => {
      const given = counters[name];
      if (given) values.set(reverseAxes(given, copies, chains), i * length);
      else values.fill(emptyCounter(name), i * length, (i + 1) * length);
    });
    buffers[buffer].write(values);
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
