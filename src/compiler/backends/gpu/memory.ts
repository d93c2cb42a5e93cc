/**
 * Device memory, in pages that each fit one binding. Where bindings are few, small buffers share a page, so that a kernel
 * may have more buffers than bindings. A buffer larger than a page is spread over several. A word holds one real.
 */
import { RunError } from '../../../errors.js';
import { REAL_BYTES } from '../cpu/buffer.js';
import type { DeviceBuffer } from '../device.js';
import type { GpuDriver } from './driver.js';
import { MOST_WORDS, mebibytes } from './limits.js';

export const REAL_ARRAYS = { f32: Float32Array, f64: Float64Array } as const;

const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength);

/** Buffers start on a multiple of this many words, so that neighbouring items share cache lines. */
const ALIGNMENT = 32;

/** Words `start` to `start + length` of a page. */
interface Extent {
  readonly page: Page;
  readonly start: number;
  readonly length: number;
}

/** An allocation that grows as it is filled, up to `limit` words. Growing replaces `storage`. */
export class Page {
  storage: unknown;
  private capacity = 0;
  /** In order of `start`. */
  private extents: Extent[] = [];

  constructor(
    private readonly memory: Memory,
    private readonly limit: number,
  ) {}

  get empty(): boolean {
    return this.extents.length === 0;
  }

  /** The first gap of `length` words, zeroed, if there is one. */
  take(length: number): Extent | undefined {
    let start = 0;
    let position = 0;
    for (const next of this.extents) {
      if (start + length <= next.start) break;
      start = Math.ceil((next.start + next.length) / ALIGNMENT) * ALIGNMENT;
      position++;
    }
    if (start + length > this.limit) return undefined;
    this.reserve(start + length);
    const { driver, wordBytes } = this.memory;
    driver.zero(this.storage, start * wordBytes, length * wordBytes);
    const extent = { page: this, start, length };
    this.extents.splice(position, 0, extent);
    return extent;
  }

  release(extent: Extent): void {
    this.extents = this.extents.filter((other) => other !== extent);
  }

  reserve(words: number): void {
    if (words <= this.capacity) return;
    const { driver, wordBytes } = this.memory;
    const capacity = Math.min(this.limit, Math.max(words, 2 * this.capacity));
    const storage = driver.allocate(capacity * wordBytes);
    if (!this.empty) driver.copy?.(this.storage, storage, this.capacity * wordBytes);
    if (this.capacity > 0) driver.free(this.storage);
    [this.storage, this.capacity] = [storage, capacity];
  }
}

/** Every extent but the last is a whole page. */
export class PagedBuffer implements DeviceBuffer {
  private disposed = false;

  constructor(
    private readonly memory: Memory,
    readonly length: number,
    private readonly held: readonly Extent[],
  ) {}

  get extents(): readonly Extent[] {
    if (this.disposed) throw new Error('A buffer was used after it had been disposed.');
    return this.held;
  }

  write(values: ArrayLike<number>, offset = 0): void {
    if (offset < 0 || offset + values.length > this.length) {
      throw new RangeError(`${values.length} values from ${offset} on do not fit a buffer of ${this.length}.`);
    }
    const { driver, pageWords, wordBytes } = this.memory;
    const reals = new REAL_ARRAYS[driver.precision](values);
    for (let done = 0; done < reals.length; ) {
      const { page, start, length } = this.extents[Math.floor((offset + done) / pageWords)];
      const within = (offset + done) % pageWords;
      const count = Math.min(length - within, reals.length - done);
      driver.write(page.storage, (start + within) * wordBytes, bytesOf(reals.subarray(done, done + count)));
      done += count;
    }
  }

  async read(): Promise<Float64Array> {
    const { driver, pageWords, wordBytes } = this.memory;
    if (this.length === 0) return new Float64Array();
    const reals = new REAL_ARRAYS[driver.precision](this.length);
    this.memory.readBacks += this.extents.length;
    await Promise.all(
      this.extents.map(({ page, start, length }, i) =>
        driver.read(page.storage, start * wordBytes, bytesOf(reals.subarray(i * pageWords, i * pageWords + length))),
      ),
    );
    return reals instanceof Float64Array ? reals : new Float64Array(reals);
  }

  dispose(): void {
    if (!this.disposed) for (const extent of this.held) this.memory.release(extent);
    this.disposed = true;
  }
}

export class Memory {
  readBacks = 0;
  readonly wordBytes: number;
  readonly pageWords: number;
  readonly sharesPages: boolean;
  /** How many pages one kernel can reach: a binding is kept for the workspace. */
  readonly reach: number;
  /** Holds scratch and factors, which do not outlive a dispatch. */
  readonly workspace: Page;
  /** Those that buffers may share. */
  private pages: Page[] = [];

  constructor(readonly driver: GpuDriver) {
    this.wordBytes = REAL_BYTES[driver.precision];
    this.pageWords = Math.min(Math.floor(driver.limits.bindingBytes / this.wordBytes), MOST_WORDS);
    this.sharesPages = driver.copy !== undefined;
    this.reach = driver.limits.bindings - 1;
    this.workspace = new Page(this, this.pageWords);
    this.workspace.reserve(1);
  }

  allocate(length: number): PagedBuffer {
    if (length > Math.min(this.reach * this.pageWords, MOST_WORDS)) throw this.tooLarge(length);
    const extents: Extent[] = [];
    // An allocation cannot be empty.
    for (let left = Math.max(length, 1); left > 0; left -= this.pageWords) {
      extents.push(this.take(Math.min(left, this.pageWords)));
    }
    return new PagedBuffer(this, length, extents);
  }

  release(extent: Extent): void {
    extent.page.release(extent);
    if (!extent.page.empty) return;
    this.driver.free(extent.page.storage);
    this.pages = this.pages.filter((page) => page !== extent.page);
  }

  tooLarge(words: number): RunError {
    return new RunError(
      `The run needs ${mebibytes(words * this.wordBytes)} in one kernel, which does not fit the GPU's ${this.reach} ` +
        `bindings of ${mebibytes(this.pageWords * this.wordBytes)}. Use fewer --copies or --chains, or use --backend native.`,
    );
  }

  private take(length: number): Extent {
    for (const page of this.pages) {
      const extent = page.take(length);
      if (extent) return extent;
    }
    const page = new Page(this, this.pageWords);
    if (this.sharesPages) this.pages.push(page);
    return page.take(length) as Extent;
  }
}
