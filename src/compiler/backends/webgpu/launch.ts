/** What a shader is told with each dispatch, as WGSL and as the words that fill it. */
import { MAX_SCALARS } from '../../kernel-graph.js';
import type { PagedBuffer } from './memory.js';

/**
 * One GPU dispatch: invocations `first` to `first + count` of a stage, over a block of the grid. The block has `rows`
 * rows from `firstRow` on, in each group from `firstGroup` on.
 */
export interface Launch {
  readonly stage: 'rows' | 'sums';
  readonly first: number;
  readonly count: number;
  readonly firstGroup: number;
  readonly firstRow: number;
  readonly rows: number;
  /** Where scratch begins in the workspace. The block's factors lie before it. */
  readonly scratchStart: number;
}

const FIELDS = ['first', 'count', 'firstGroup', 'firstRow', 'rows', 'scratchStart'] as const;

export const launchWords = (buffers: number): number => 1 + FIELDS.length + MAX_SCALARS + 2 * buffers;

export function launchStruct(buffers: number): string {
  const members = [
    'zero: u32',
    ...FIELDS.map((name) => `${name}: i32`),
    ...Array.from({ length: MAX_SCALARS }, (_, i) => `scalar${i}: u32`),
    ...Array.from({ length: buffers }, (_, i) => `start${i}: i32, length${i}: i32`),
  ];
  return `struct Launch { ${members.join(', ')} }`;
}

/** Fills `words`, which are zero, in the order of `launchStruct`. */
export function packLaunch(
  words: Int32Array,
  launch: Launch,
  scalars: readonly number[],
  buffers: readonly PagedBuffer[],
): void {
  let at = 1;
  for (const name of FIELDS) words[at++] = launch[name];
  new Float32Array(words.buffer, words.byteOffset, words.length).set(scalars, at);
  at += MAX_SCALARS;
  for (const { extents, length } of buffers) {
    words[at++] = extents[extents.length - 1].start;
    words[at++] = length;
  }
}
