/** The buffer in which draws wait on the device: planar, with a record for each slot of each copy. */

import type { DeviceBuffer } from '../../compiler/backends/device.js';
import { firstRecords } from '../../compiler/backends/records.js';
import type { DrawBlock } from '../../diagnostics/draws.js';

/** The most draws, and the most numbers, that are held on the device between read-backs. */
const MOST_SLOTS = 256;
const MOST_DRAW_VALUES = 2 ** 22;
/** Room for the weighted draws of one scan. */
const FEWEST_SLOTS = 6;

/** `drawValues` is the size of one draw of every copy. */
export const slotsFor = (drawValues: number): number =>
  Math.max(FEWEST_SLOTS, Math.min(MOST_SLOTS, Math.floor(MOST_DRAW_VALUES / drawValues)));

/** The first `draws` slots of the whole buffer, without its last `dropped` columns. */
export async function filledSlots(
  buffer: DeviceBuffer,
  { slots, copies }: { slots: number; copies: number },
  draws: number,
  dropped = 0,
): Promise<DrawBlock> {
  const values = await firstRecords(buffer, buffer.length / (slots * copies), draws * copies);
  return { draws, values: values.subarray(0, values.length - dropped * draws * copies) };
}
