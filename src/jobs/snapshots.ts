/** Cuts a sampler's state into shards, and joins them again. */

import { withJoinedCounts } from '../driver/evaluations.js';
import type { Snapshot } from '../driver/state.js';
import { encode, sha256 } from '../io/run/encoding.js';
import { endToEnd, sum } from '../numbers.js';
import type { Shard } from './job.js';

/** Is the same wherever a job tuned to the same state. */
export const tuningId = (fingerprint: string, { perCopy }: Snapshot): string =>
  sha256(fingerprint, encode(perCopy)).toString('hex');

export function sliceSnapshot({ copies, shared, perCopy }: Snapshot, { index, count }: Shard): Snapshot {
  const [first, end] = [index - 1, index].map((edge) => Math.floor((edge * copies) / count));
  const slices = Object.entries(perCopy).map(([name, values]) => {
    const each = values.length / copies;
    return [name, values.slice(first * each, end * each)];
  });
  return { firstCopy: first, copies: end - first, shared, perCopy: Object.fromEntries(slices) };
}

const concatenate = (parts: readonly Snapshot['perCopy'][string][]): Snapshot['perCopy'][string] =>
  Array.isArray(parts[0]) ? parts.flat() : endToEnd(parts as Float64Array[]);

/** `shards` are in order. */
export function joinSnapshots(shards: readonly Snapshot[]): Snapshot {
  const names = Object.keys(shards[0].perCopy);
  const joined = names.map((name) => [name, concatenate(shards.map(({ perCopy }) => perCopy[name]))]);
  const copies = sum(shards.map(({ copies }) => copies));
  return { ...shards[0], copies, shared: withJoinedCounts(shards), perCopy: Object.fromEntries(joined) };
}
