/** A device buffer in the CPU's memory. */
import { RunError } from '../../../errors.js';
import type { DeviceBuffer, Precision } from '../device.js';
import { firstOfPlanar } from '../records.js';
import type { Block, Engine } from './engine.js';

export const REAL_BYTES = { f32: 4, f64: 8 } as const;
/** Lanes hold their places in a buffer as 32-bit integers. */
const LONGEST = 2 ** 31 - 1;

export class CpuBuffer implements DeviceBuffer {
  /** The size of the records, if they lie one after another in a planar buffer, and otherwise 0. */
  recordSize = 0;
  private held?: { block: Block; values: Float32Array | Float64Array };

  /** `live` is the device's set of buffers in use. */
  constructor(
    readonly length: number,
    engine: Engine,
    private readonly precision: Precision,
    private readonly live: Set<CpuBuffer>,
  ) {
    if (!Number.isInteger(length) || length < 0) throw new RangeError(`A buffer cannot have length ${length}.`);
    if (length > LONGEST) {
      throw new RunError(`An array of ${length} numbers is over the limit of ${LONGEST}; use fewer copies or chains.`);
    }
    this.moveTo(engine);
    live.add(this);
  }

  /** Takes room in this engine's memory, and brings along what it holds. */
  moveTo(engine: Engine): void {
    // Idle lanes may load from beyond the end.
    const block = engine.allocate(this.length * REAL_BYTES[this.precision] + 2 * engine.vectorBytes);
    const Reals = this.precision === 'f32' ? Float32Array : Float64Array;
    const values = new Reals(block.buffer as ArrayBuffer, block.offset, this.length);
    if (this.held) values.set(this.held.values);
    this.held?.block.free();
    this.held = { block, values };
  }

  private get contents(): NonNullable<CpuBuffer['held']> {
    if (!this.held) throw new Error('A buffer was used after it was disposed.');
    return this.held;
  }

  get address(): number {
    return this.contents.block.address;
  }

  /**
   * Stores a planar buffer record by record, or as it is seen if `size` is 0. Lanes that hold one record's elements then find
   * them side by side, and no two threads write to one line of the cache. `read` and `write` hide the difference.
   */
  arrange(size: number): void {
    if (size === this.recordSize || (size > 0 && this.length % size !== 0)) return;
    const seen = this.asSeen();
    this.recordSize = size;
    this.write(seen);
  }

  readFirst(size: number, count: number): Float64Array {
    const { values } = this.contents;
    if (this.recordSize !== size) return firstOfPlanar(this.recordSize ? this.asSeen() : values, size, count);
    const seen = new Float64Array(size * count);
    // A few records at a time, so that both sides stay in the cache.
    for (let first = 0; first < count; first += 16) {
      const end = Math.min(first + 16, count);
      for (let element = 0; element < size; element++) {
        for (let record = first; record < end; record++)
          seen[element * count + record] = values[record * size + element];
      }
    }
    return seen;
  }

  private asSeen(): Float64Array {
    const size = this.recordSize;
    return size === 0 ? new Float64Array(this.contents.values) : this.readFirst(size, this.length / size);
  }

  write(given: ArrayLike<number>, offset = 0): void {
    const [{ values }, size] = [this.contents, this.recordSize];
    // `set` also refuses what does not fit.
    if (size === 0 || offset + given.length > this.length) return void values.set(given, offset);
    const records = this.length / size;
    let at = (offset % records) * size + Math.floor(offset / records);
    for (let i = 0; i < given.length; i++) {
      values[at] = given[i];
      at += size;
      if (at >= values.length) at -= values.length - 1;
    }
  }

  async read(): Promise<Float64Array> {
    return this.asSeen();
  }

  dispose(): void {
    this.held?.block.free();
    this.held = undefined;
    this.live.delete(this);
  }
}
