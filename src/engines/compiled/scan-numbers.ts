/** What a scan's number gives its kernels: a key for its random numbers, and a jitter. */

import type { Item } from '../../compiler/define-kernel.js';
import { threefry } from '../../compiler/graph/threefry.js';
import { RandomStream } from '../../compiler/random.js';
import type { Tensor } from '../../compiler/tf.js';
import { tf } from '../../compiler/tf.js';
import { keyOf } from '../../targets/black-box/random.js';

/** The key of each scan of a run: four whole numbers below 2¹⁶. */
export function scanKeys(seed: number, purpose: string): (scan: number) => number[] {
  const key = keyOf(seed, purpose);
  return (scan) => {
    const [high, low] = threefry(...key, Math.floor(scan / 2 ** 32), scan >>> 0);
    return [high >>> 16, high & 0xffff, low >>> 16, low & 0xffff];
  };
}

/** Every dispatch of a scan starts with these scalars. */
export const SCAN_SCALARS = ['key0', 'key1', 'key2', 'key3', 'copies', 'firstCopy'] as const;

/** Inside a kernel whose rows are copies: one of this copy's streams in this scan. */
export function copyStream({ scalars, row }: Item, stream?: Tensor): RandomStream {
  const { key0, key1, key2, key3, firstCopy } = scalars;
  return RandomStream.of(tf.stack([key0, key1, key2, key3])).fork(firstCopy.add(row), stream);
}

const GOLDEN_FRACTION = (Math.sqrt(5) - 1) / 2;

/** Evenly spread over (0, 1) in any run of scans, and never within float32's rounding of the ends. */
export const jitterOf = (scan: number, repeat = 0): number =>
  (Math.floor(((scan * GOLDEN_FRACTION + repeat * Math.SQRT2) % 1) * 1024) + 0.5) / 1024;
