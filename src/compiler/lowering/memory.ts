/** The memory that all tiles share: a kernel's buffers and its constants. */
import type { NodeOf } from '../graph/node.js';

const sameValues = (a: Float64Array, b: Float64Array): boolean =>
  a.length === b.length && a.every((value, i) => Object.is(value, b[i]));

export class SharedMemory {
  private readonly starts = new Map<Float64Array, number>();
  private readonly arrays: Float64Array[] = [];
  private length = 0;

  constructor(private readonly names: readonly string[]) {}

  buffer(name: string): number {
    return this.names.indexOf(name);
  }

  get constantsBuffer(): number {
    return this.names.length;
  }

  /** Where a constant starts. Reshaped copies of one array share a place. */
  startOf({ values }: NodeOf<'constant'>): number {
    if (!this.starts.has(values)) {
      const twin = this.arrays.find((other) => sameValues(other, values));
      this.starts.set(values, twin ? (this.starts.get(twin) as number) : this.append(values));
    }
    return this.starts.get(values) as number;
  }

  /** Adds an array, and gives its start, which is a multiple of `alignment`. */
  append(values: Float64Array, alignment = 1): number {
    const start = Math.ceil(this.length / alignment) * alignment;
    this.starts.set(values, start);
    this.arrays.push(values);
    this.length = start + values.length;
    return start;
  }

  constants(): Float64Array {
    const all = new Float64Array(Math.max(this.length, 1));
    for (const values of this.arrays) all.set(values, this.starts.get(values));
    return all;
  }
}
