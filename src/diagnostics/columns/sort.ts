/** The order of many finite numbers, by radix sort. */

const DIGIT_BITS = 11;
const DIGITS = 1 << DIGIT_BITS;

// Shared by all sorts: for a short column, making it costs as much as a pass does.
const digitCounts = new Int32Array(3 * DIGITS);

const rounded = new Float32Array(1);
const roundedBits = new Int32Array(rounded.buffer);

/** Bits that, as an unsigned integer, rise with `x` rounded to float32. Adding 0 gives both zeros one key. */
export function sortKey(x: number): number {
  rounded[0] = x + 0;
  return roundedBits[0] ^ ((roundedBits[0] >> 31) | (1 << 31));
}

/** A value near the middle of the data, about which float32 keys resolve them best. */
function roughMedian(values: Float64Array): number {
  const probes = Float64Array.from({ length: 31 }, (_, i) => values[Math.floor((i * values.length) / 31)]);
  return probes.sort()[15];
}

/** Fills `keys`, and counts each of their three digits. */
function makeKeys(values: Float64Array, keys: Int32Array, counts: Int32Array): void {
  const middle = roughMedian(values);
  for (let i = 0; i < values.length; i++) {
    const key = sortKey(values[i] - middle);
    keys[i] = key;
    counts[key & (DIGITS - 1)]++;
    counts[DIGITS + ((key >>> DIGIT_BITS) & (DIGITS - 1))]++;
    counts[2 * DIGITS + (key >>> (2 * DIGIT_BITS))]++;
  }
}

type Keyed = readonly [keys: Int32Array, indices: Int32Array];

function distribute([keys, indices]: Keyed, [toKeys, toIndices]: Keyed, places: Int32Array, shift: number): void {
  for (let digit = 0, place = 0; digit < DIGITS; digit++) {
    const count = places[digit];
    places[digit] = place;
    place += count;
  }
  for (let i = 0; i < keys.length; i++) {
    const place = places[(keys[i] >>> shift) & (DIGITS - 1)]++;
    toKeys[place] = keys[i];
    toIndices[place] = indices[i];
  }
}

/** Puts right the runs of values that differ but were rounded to one key. */
function settleRuns(values: Float64Array, [keys, order]: Keyed): void {
  for (let start = 0, end = 1; start < order.length; start = end++) {
    let rising = true;
    for (; end < order.length && keys[end] === keys[start]; end++)
      rising &&= values[order[end - 1]] <= values[order[end]];
    if (!rising) order.subarray(start, end).sort((a, b) => values[a] - values[b]);
  }
}

/** Fills `order` with the indices of `values`, smallest first. It overwrites `spare` and `scratch`. All are one length. */
export function sortIndices(values: Float64Array, order: Int32Array, spare: Int32Array, scratch: Float64Array): void {
  const size = values.length;
  const first: Keyed = [new Int32Array(scratch.buffer, scratch.byteOffset, size), spare];
  const second: Keyed = [new Int32Array(scratch.buffer, scratch.byteOffset + 4 * size, size), order];
  const counts = digitCounts.fill(0);
  makeKeys(values, first[0], counts);
  for (let i = 0; i < size; i++) spare[i] = i;
  distribute(first, second, counts, 0);
  distribute(second, first, counts.subarray(DIGITS), DIGIT_BITS);
  distribute(first, second, counts.subarray(2 * DIGITS), 2 * DIGIT_BITS);
  settleRuns(values, second);
}
