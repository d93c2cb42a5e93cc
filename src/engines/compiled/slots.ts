/** The buffer in which draws wait on the device: planar, with a record for each slot of each copy. */

import { range } from '../../compiler/graph/shape.js';
import type { DrawBlock } from '../../diagnostics/draws.js';
import { endToEnd } from '../../numbers.js';

/** The most draws, and the most numbers, that are held on the device between read-backs. */
const MOST_SLOTS = 256;
const MOST_DRAW_VALUES = 2 ** 22;
/** Room for the weighted draws of one scan. */
const FEWEST_SLOTS = 6;

/** `drawValues` is the size of one draw of every copy. */
export const slotsFor = (drawValues: number): number =>
  Math.max(FEWEST_SLOTS, Math.min(MOST_SLOTS, Math.floor(MOST_DRAW_VALUES / drawValues)));

/** The first `draws` slots of the whole buffer. */
export function filledSlots(all: Float64Array, slots: number, copies: number, draws: number): DrawBlock {
  const columns = all.length / (slots * copies);
  const starts = range(columns).map((column) => column * slots * copies);
  return { draws, values: endToEnd(starts.map((start) => all.subarray(start, start + draws * copies))) };
}
