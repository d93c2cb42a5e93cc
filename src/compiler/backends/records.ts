/** Reading part of a planar buffer, on any device. */
import type { DeviceBuffer } from './device.js';

/** The first `count` records of `size` numbers, as a planar array of their own. */
export async function firstRecords(buffer: DeviceBuffer, size: number, count: number): Promise<Float64Array> {
  if (buffer.readFirst) return buffer.readFirst(size, count);
  return firstOfPlanar(await buffer.read(), size, count);
}

export function firstOfPlanar(all: Float32Array | Float64Array, size: number, count: number): Float64Array {
  const [first, records] = [new Float64Array(size * count), all.length / size];
  for (let element = 0; element < size; element++) {
    first.set(all.subarray(element * records, element * records + count), element * count);
  }
  return first;
}
