/** Hands out blocks of one shared WebAssembly memory, which grows as needed up to its limit of 4 GiB. */
import { RunError } from '../../../errors.js';
import { ALIGNMENT, aligned, type Block, formatBytes } from '../cpu/engine.js';

const PAGE_BYTES = 2 ** 16;
export const MAX_PAGES = 2 ** 16;

export class Heap {
  readonly memory = new WebAssembly.Memory({ initial: 1, maximum: MAX_PAGES, shared: true });
  /** The blocks in use, in order of address. */
  private readonly used: { start: number; end: number }[] = [];
  /** Memory from here on has never been used, so it is still zero. */
  private untouched = 0;

  /** Takes the first gap that is large enough. */
  allocate(bytes: number): Block {
    const size = Math.max(aligned(bytes), ALIGNMENT);
    let start = 0;
    let position = 0;
    while (position < this.used.length && this.used[position].start - start < size) start = this.used[position++].end;
    const span = { start, end: start + size };
    this.growTo(span.end, bytes);
    // Growing a shared memory leaves views of its earlier buffers valid.
    const { buffer } = this.memory;
    new Float64Array(buffer, start, Math.max(Math.min(span.end, this.untouched) - start, 0) / 8).fill(0);
    this.untouched = Math.max(this.untouched, span.end);
    this.used.splice(position, 0, span);
    return { address: start, buffer, offset: start, bytes, free: () => this.used.splice(this.used.indexOf(span), 1) };
  }

  private growTo(end: number, requested: number): void {
    const missing = Math.ceil((end - this.memory.buffer.byteLength) / PAGE_BYTES);
    try {
      if (missing > 0) this.memory.grow(missing);
    } catch {
      const inUse = this.used.reduce((total, span) => total + span.end - span.start, 0);
      throw new RunError(
        `WebAssembly's memory, of at most 4 GiB, has no room for ${formatBytes(requested)} beside the ` +
          `${formatBytes(inUse)} in use; use fewer copies or chains, or --backend native.`,
      );
    }
  }
}
