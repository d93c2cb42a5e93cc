/**
 * A run's draws, in pages of a fixed number of draws. A page is ordered by column, then copy, then draw, so that both a
 * column and a copy are read in long runs. Only the last, unfinished page is held in memory, and checkpoints carry it:
 * a full page is written once and never changes.
 */
import type { Precision } from '../../compiler/backends/device.js';
import type { DrawBlock, DrawLayout, DrawSource } from '../../diagnostics/draws.js';
import { bytesOf, sha256 } from './encoding.js';
import { type Pages, pagesInFile, pagesInMemory, type Reals, readingAhead } from './pages.js';

const PAGE_BYTES = 2 ** 21;
/** Reading less than this costs no less. */
const SHORT_COLUMN_BYTES = 2 ** 13;

export interface StoreShape {
  readonly layout: DrawLayout;
  readonly copies: number;
  readonly precision: Precision;
  /** Draws of each copy in a page. */
  readonly pageLength?: number;
}

/** With the file of full pages, all that is needed to open a store again. */
export interface StoreState extends StoreShape {
  readonly pageLength: number;
  readonly length: number;
  /** Each full page is hashed together with the checksum of those before it. */
  readonly checksum: string;
  /** The draws after the last full page, in a page's order. */
  readonly tail: Reals;
}

export const bytesPerValue = (precision: Precision): number => (precision === 'f32' ? 4 : 8);

const chain = (checksum: string, page: Reals): string => sha256(checksum, bytesOf(page)).toString('hex');

export class DrawStore implements DrawSource {
  readonly variables: DrawLayout['variables'];
  readonly names: readonly string[];
  readonly stats: readonly string[];
  readonly copies: number;
  readonly precision: Precision;
  readonly columns: number;
  readonly pageLength: number;
  length = 0;
  private checksum = '';
  private readonly tail: Reals;
  private readonly scratch: Reals;
  private view: Reals;
  private readonly pages: Pages;

  /** Without a `path` the draws stay in memory. Without `checkLock` a file is only read. */
  constructor(from: StoreShape | StoreState, path?: string, checkLock?: () => void) {
    this.variables = from.layout.variables;
    this.names = from.layout.names;
    this.stats = from.layout.stats;
    this.copies = from.copies;
    this.precision = from.precision;
    this.columns = this.names.length + this.stats.length;
    const series = this.columns * this.copies;
    this.pageLength = from.pageLength ?? Math.ceil(PAGE_BYTES / (series * bytesPerValue(this.precision)));
    this.tail = this.allocate(series * this.pageLength);
    this.scratch = this.allocate(this.copies * this.pageLength);
    this.view = this.scratch;
    this.pages = path ? pagesInFile(path, this.tail.byteLength, checkLock) : pagesInMemory();
    if (path && this.scratch.byteLength < SHORT_COLUMN_BYTES) {
      this.pages = readingAhead(
        this.pages,
        this.tail.length,
        () => this.fullPages,
        (size) => this.allocate(size),
      );
    }
    if (!('tail' in from)) return;
    this.length = from.length;
    this.checksum = from.checksum;
    const filled = this.length % this.pageLength;
    for (let s = 0; s < series; s++) {
      for (let t = 0; t < filled; t++) this.tail[s * this.pageLength + t] = from.tail[s * filled + t];
    }
  }

  private get fullPages(): number {
    return Math.floor(this.length / this.pageLength);
  }

  allocate(length: number): Reals {
    return this.precision === 'f32' ? new Float32Array(length) : new Float64Array(length);
  }

  /** A block may have further stats, which a store from an earlier release has no columns for. */
  append({ draws, values }: DrawBlock): void {
    const { columns, copies, pageLength, tail } = this;
    for (let done = 0; done < draws; ) {
      const filled = this.length % pageLength;
      const count = Math.min(draws - done, pageLength - filled);
      for (let c = 0; c < columns; c++) {
        for (let k = 0; k < copies; k++) {
          const to = (c * copies + k) * pageLength + filled;
          const from = (c * draws + done) * copies + k;
          for (let t = 0; t < count; t++) tail[to + t] = values[from + t * copies];
        }
      }
      if (filled + count === pageLength) {
        this.pages.write(this.fullPages, tail);
        this.checksum = chain(this.checksum, tail);
      }
      this.length += count;
      done += count;
    }
  }

  /** One column of one page, for `count` copies: draw t of the k-th is at k·pageLength + t. Valid until the next call. */
  readPage(page: number, column: number, firstCopy: number, count: number): Reals {
    const offset = (column * this.copies + firstCopy) * this.pageLength;
    if (page === this.fullPages) return this.tail.subarray(offset, offset + count * this.pageLength);
    // Making a view costs more than reading a short column, and most reads are as long as the last.
    if (this.view.length !== count * this.pageLength) this.view = this.scratch.subarray(0, count * this.pageLength);
    const values = this.view;
    this.pages.read(page, offset, values);
    return values;
  }

  read(column: number, first: number, count: number): Float64Array {
    const { copies, pageLength } = this;
    const result = new Float64Array(count * copies);
    for (let done = 0; done < count; ) {
      const start = (first + done) % pageLength;
      const taken = Math.min(count - done, pageLength - start);
      const values = this.readPage(Math.floor((first + done) / pageLength), column, 0, copies);
      for (let k = 0; k < copies; k++) {
        for (let t = 0; t < taken; t++) result[(done + t) * copies + k] = values[k * pageLength + start + t];
      }
      done += taken;
    }
    return result;
  }

  /** Flushes the full pages first, so that a checkpoint never refers to draws that a crash could lose. */
  state(): StoreState {
    this.pages.flush();
    const { variables, names, stats, copies, precision, pageLength, length, checksum } = this;
    const filled = length % pageLength;
    const tail = this.allocate(this.columns * copies * filled);
    for (let s = 0; s < this.columns * copies; s++) {
      for (let t = 0; t < filled; t++) tail[s * filled + t] = this.tail[s * pageLength + t];
    }
    return { layout: { variables, names, stats }, copies, precision, pageLength, length, checksum, tail };
  }

  /** Whether the full pages are all there, and as they were written. */
  isIntact(): boolean {
    const page = this.allocate(this.tail.length);
    let checksum = '';
    try {
      for (let index = 0; index < this.fullPages; index++) {
        this.pages.read(index, 0, page);
        checksum = chain(checksum, page);
      }
    } catch {
      return false;
    }
    return checksum === this.checksum;
  }

  /** It opens again if it is read. With `keepsReading`, what has been read ahead stays. */
  close({ keepsReading = false } = {}): void {
    if (!keepsReading) this.pages.forget?.();
    this.pages.close();
  }
}
