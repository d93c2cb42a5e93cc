/** Where the full pages of a draw store are kept: in memory, or one after another in a file. */
import { closeSync, constants, fdatasyncSync, openSync, readSync, writeSync } from 'node:fs';
import { RunError } from '../../errors.js';
import { explainFileError } from '../file-errors.js';
import { bytesOf } from './encoding.js';

export type Reals = Float32Array | Float64Array;

export interface Pages {
  write(index: number, page: Reals): void;
  /** Fills `into` with a page's values from `offset` on. */
  read(index: number, offset: number, into: Reals): void;
  /** Makes what has been written survive a loss of power. */
  flush(): void;
  /** Frees the file. It is opened again if need be. */
  close(): void;
  /** Frees what has been read ahead. */
  forget?(): void;
}

export function pagesInMemory(): Pages {
  const pages: Reals[] = [];
  return {
    write(index, page) {
      pages[index] = page.slice();
    },
    read: (index, offset, into) => into.set(pages[index].subarray(offset, offset + into.length)),
    flush() {},
    close() {},
  };
}

/** `checkLock` is given by the one process that may write. */
export function pagesInFile(path: string, pageBytes: number, checkLock?: () => void): Pages {
  let descriptor: number | undefined;
  const file = () => (descriptor ??= openSync(path, checkLock ? constants.O_RDWR | constants.O_CREAT : 'r'));
  return {
    write(index, page) {
      checkLock?.();
      try {
        const bytes = bytesOf(page);
        for (let done = 0; done < pageBytes; ) {
          done += writeSync(file(), bytes, done, pageBytes - done, index * pageBytes + done);
        }
      } catch (error) {
        throw explainFileError(error, path);
      }
    },
    read(index, offset, into) {
      const position = index * pageBytes + offset * into.BYTES_PER_ELEMENT;
      if (readSync(file(), into, 0, into.byteLength, position) < into.byteLength) {
        throw new RunError(`${path} has been cut short; gept resume will make the missing draws again.`);
      }
    },
    flush() {
      try {
        if (descriptor !== undefined) fdatasyncSync(descriptor);
      } catch (error) {
        throw explainFileError(error, path);
      }
    },
    close() {
      if (descriptor !== undefined) closeSync(descriptor);
      descriptor = undefined;
    },
  };
}

/** What is kept of all the pages together. */
const READ_AHEAD_BYTES = 2 ** 26;

/**
 * For pages of many columns, in which one column is too short to be worth a call of the system. Columns are mostly read in
 * order, so each read of a page also fetches what follows it. `allocate` makes an array of a page's type.
 */
export function readingAhead(
  pages: Pages,
  pageSize: number,
  count: () => number,
  allocate: (length: number) => Reals,
): Pages {
  let windows: { start: number; end: number; values: Reals }[] = [];
  let windowSize = 0;
  return {
    ...pages,
    write(index, page) {
      delete windows[index];
      pages.write(index, page);
    },
    read(index, offset, into) {
      const size = Math.min(pageSize, Math.floor(READ_AHEAD_BYTES / (count() * into.BYTES_PER_ELEMENT)));
      if (2 * into.length > size) return pages.read(index, offset, into);
      if (size !== windowSize) [windows, windowSize] = [[], size];
      windows[index] ??= { start: 0, end: 0, values: allocate(size) };
      const window = windows[index];
      if (offset < window.start || offset + into.length > window.end) {
        window.start = Math.min(offset, pageSize - size);
        // It is empty until the read has succeeded.
        window.end = 0;
        pages.read(index, window.start, window.values);
        window.end = window.start + size;
      }
      const { values, start } = window;
      for (let i = 0; i < into.length; i++) into[i] = values[offset - start + i];
    },
    forget() {
      windows = [];
    },
  };
}
