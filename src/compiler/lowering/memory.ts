/** The memory that all tiles share: a kernel's buffers and its constants. */
import type { NodeOf } from '../graph/node.js';
import type { Value } from './program.js';

const sameValues = (a: Float64Array, b: Float64Array): boolean =>
  a.length === b.length && a.every((value, i) => Object.is(value, b[i]));

export class SharedMemory {
  private readonly starts = new Map<Float64Array, number>();
  private readonly arrays: Float64Array[] = [];
  private readonly tables = new Map<Value, Float64Array>();
  private readonly spans = new Map<Float64Array, number>();
  /** Of the constants. */
  length = 0;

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

  /** Remembers the constant that a value was loaded from. */
  noteLoad(value: Value, { values }: NodeOf<'constant'>): void {
    this.tables.set(value, values);
  }

  /** Whether a value comes from a constant that holds only whole numbers in [0, length). */
  isIndexBelow(length: number, value: Value): boolean {
    const table = this.tables.get(value);
    if (!table) return false;
    if (!this.spans.has(table)) {
      this.spans.set(
        table,
        table.reduce((span, x) => (Number.isInteger(x) && x >= 0 ? Math.max(span, Math.fround(x) + 1) : Infinity), 0),
      );
    }
    return (this.spans.get(table) as number) <= length;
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
