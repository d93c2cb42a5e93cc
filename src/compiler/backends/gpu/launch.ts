/** What a kernel is told with each launch: the members of a structure, and the bytes that fill it. */
import { range } from '../../graph/shape.js';
import { MAX_SCALARS } from '../../kernel-graph.js';
import { REAL_BYTES } from '../cpu/buffer.js';
import type { Precision } from '../device.js';
import type { Entry } from './driver.js';
import { type PagedBuffer, REAL_ARRAYS } from './memory.js';

/**
 * One launch: units `first` to `first + count` of a stage, over a block of the grid. The block has `rows` rows from
 * `firstRow` on, in each group from `firstGroup` on, which makes `items` in all.
 */
export interface Launch {
  readonly stage: Entry;
  readonly first: number;
  readonly count: number;
  readonly firstGroup: number;
  readonly firstRow: number;
  readonly rows: number;
  readonly items: number;
  /** Where scratch begins in the workspace. The block's factors lie before it. */
  readonly scratchStart: number;
}

const FIELDS = ['first', 'count', 'firstGroup', 'firstRow', 'rows', 'items', 'scratchStart'] as const;

/** `zero` is 0, but only at run time. The integers are even in number, so that the structure has no padding. */
export const launchMembers = (buffers: number) => ({
  words: range(MAX_SCALARS).map((i) => `scalar${i}`),
  integers: [...FIELDS, ...range(buffers).flatMap((i) => [`start${i}`, `length${i}`]), 'zero'],
});

export const launchBytes = (buffers: number, precision: Precision): number =>
  MAX_SCALARS * REAL_BYTES[precision] + 4 * (FIELDS.length + 2 * buffers + 1);

/** In the order of `launchMembers`. */
export function packLaunch(
  launch: Launch,
  scalars: readonly number[],
  buffers: readonly PagedBuffer[],
  precision: Precision,
): Uint8Array {
  const bytes = new Uint8Array(launchBytes(buffers.length, precision));
  new REAL_ARRAYS[precision](bytes.buffer).set(scalars);
  new Int32Array(bytes.buffer, MAX_SCALARS * REAL_BYTES[precision]).set([
    ...FIELDS.map((name) => launch[name]),
    ...buffers.flatMap(({ extents, length }) => [extents[extents.length - 1].start, length]),
  ]);
  return bytes;
}
