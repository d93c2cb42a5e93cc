/** A device buffer in the CPU's memory. */
import { RunError } from '../../../errors.js';
import type { DeviceBuffer, Precision } from '../device.js';
import type { Block, Engine } from './engine.js';

export const REAL_BYTES = { f32: 4, f64: 8 } as const;
/** Lanes hold their places in a buffer as 32-bit integers. */
const LONGEST = 2 ** 31 - 1;

export class CpuBuffer implements DeviceBuffer {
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

  write(values: ArrayLike<number>, offset = 0): void {
    this.contents.values.set(values, offset);
  }

  async read(): Promise<Float64Array> {
    return new Float64Array(this.contents.values);
  }

  dispose(): void {
    this.held?.block.free();
    this.held = undefined;
    this.live.delete(this);
  }
}
