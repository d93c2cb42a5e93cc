/**
 * Device memory, in pages that each fit one binding. Small buffers share a page, so a kernel may have more buffers than
 * WebGPU has bindings. A buffer larger than a page is spread over several.
 */
import { RunError } from '../../../errors.js';
import type { DeviceBuffer } from '../device.js';
import { type Limits, mebibytes, WORD_BYTES } from './limits.js';
import { type Session, usage } from './session.js';

/** Buffers start on a multiple of this many words, so that neighbouring items share cache lines. */
const ALIGNMENT = 32;

/** Words `start` to `start + length` of a page. */
interface Extent {
  readonly page: Page;
  readonly start: number;
  readonly length: number;
}

/** A GPU buffer that grows as it is filled, up to `limit` words. Growing replaces `storage`. */
export class Page {
  storage!: GPUBuffer;
  private capacity = 0;
  /** In order of `start`. */
  private extents: Extent[] = [];

  constructor(
    private readonly session: Session,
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
    this.session.submit((encoder) => encoder.clearBuffer(this.storage, start * WORD_BYTES, length * WORD_BYTES));
    const extent = { page: this, start, length };
    this.extents.splice(position, 0, extent);
    return extent;
  }

  release(extent: Extent): void {
    this.extents = this.extents.filter((other) => other !== extent);
  }

  reserve(words: number): void {
    if (words <= this.capacity) return;
    const { session, storage: old } = this;
    this.capacity = Math.min(this.limit, Math.max(words, 2 * this.capacity));
    this.storage = session.watch(() =>
      session.gpu.createBuffer({
        size: this.capacity * WORD_BYTES,
        usage: usage.storage | usage.copySource | usage.copyTarget,
      }),
    );
    if (!old) return;
    if (!this.empty) session.submit((encoder) => encoder.copyBufferToBuffer(old, 0, this.storage, 0, old.size));
    old.destroy();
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
    const { session, pageWords } = this.memory;
    const reals = new Float32Array(values);
    for (let done = 0; done < reals.length; ) {
      const { page, start, length } = this.extents[Math.floor((offset + done) / pageWords)];
      const within = (offset + done) % pageWords;
      const count = Math.min(length - within, reals.length - done);
      session.watch(() =>
        session.gpu.queue.writeBuffer(page.storage, (start + within) * WORD_BYTES, reals, done, count),
      );
      done += count;
    }
  }

  async read(): Promise<Float64Array> {
    const { session, pageWords } = this.memory;
    const values = new Float64Array(this.length);
    if (this.length === 0) return values;
    await Promise.all(
      this.extents.map(({ page, start, length }, i) =>
        session.readBack(page.storage, start, values.subarray(i * pageWords, i * pageWords + length)),
      ),
    );
    return values;
  }

  dispose(): void {
    if (!this.disposed) for (const extent of this.held) this.memory.release(extent);
    this.disposed = true;
  }
}

export class Memory {
  readonly pageWords: number;
  /** How many pages one kernel can reach: a binding is kept for the workspace. */
  readonly reach: number;
  /** Holds scratch and factors, which do not outlive a dispatch. */
  readonly workspace: Page;
  private pages: Page[] = [];

  constructor(
    readonly session: Session,
    limits: Limits,
  ) {
    this.pageWords = Math.floor(limits.bindingBytes / WORD_BYTES);
    this.reach = limits.bindings - 1;
    this.workspace = new Page(session, this.pageWords);
    this.workspace.reserve(1);
  }

  allocate(length: number): PagedBuffer {
    if (length > this.reach * this.pageWords) throw this.tooLarge(length);
    const extents: Extent[] = [];
    // WebGPU cannot bind an empty buffer.
    for (let left = Math.max(length, 1); left > 0; left -= this.pageWords) {
      extents.push(this.take(Math.min(left, this.pageWords)));
    }
    return new PagedBuffer(this, length, extents);
  }

  release(extent: Extent): void {
    extent.page.release(extent);
    if (!extent.page.empty) return;
    extent.page.storage.destroy();
    this.pages = this.pages.filter((page) => page !== extent.page);
  }

  tooLarge(words: number): RunError {
    return new RunError(
      `The run needs ${mebibytes(words)} in one kernel, which does not fit WebGPU's ${this.reach} bindings of ` +
        `${mebibytes(this.pageWords)}. Use fewer --copies or --chains, or use --backend native.`,
    );
  }

  private take(length: number): Extent {
    for (const page of this.pages) {
      const extent = page.take(length);
      if (extent) return extent;
    }
    const page = new Page(this.session, this.pageWords);
    this.pages.push(page);
    return page.take(length) as Extent;
  }
}
