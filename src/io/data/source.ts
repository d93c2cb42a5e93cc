/** A data file as bytes that can be gone through more than once, a piece at a time, with progress and a way to stop. */
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { InputError } from '../../errors.js';
import type { Progress } from '../../progress.js';

export interface ReadControls {
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
  /** Gets one line for each kind of row that was skipped, and for each guess. */
  readonly onNotice?: (message: string) => void;
}

export interface Source {
  /** Names the data in messages. */
  readonly file: string;
  readonly size: number;
  pieces(): AsyncIterable<Buffer> | Iterable<Buffer>;
  /** Reports the share that has been read, and throws if the job was stopped. */
  pause(fraction: number): Promise<void>;
}

/** Small enough that the text of a piece is freed by the quick, young-generation collector. */
const PIECE_BYTES = 2 ** 16;
/** Less than this is read before anyone could look at a progress bar. */
const NOTICEABLE_BYTES = 2 ** 21;

const REASONS: Record<string, string> = {
  ENOENT: 'does not exist; check the path',
  ENOTDIR: 'does not exist; check the path',
  EISDIR: 'is a folder; name a JSON, CSV or TSV file',
  EACCES: 'may not be read; check its permissions',
};

function unreadable(path: string, error: unknown): InputError {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return new InputError(`The data file ${path} ${REASONS[code] ?? `cannot be read: ${message}`}.`);
}

function sourceOf(file: string, size: number, pieces: Source['pieces'], { signal, onProgress }: ReadControls): Source {
  const activity = `reading ${basename(file)}`;
  const pause = async (fraction: number): Promise<void> => {
    if (size >= NOTICEABLE_BYTES) onProgress?.({ phase: 'compile', activity, fraction });
    await setImmediate();
    signal?.throwIfAborted();
  };
  return { file, size, pieces, pause };
}

export function bufferSource(bytes: Buffer, file: string, controls: ReadControls): Source {
  function* pieces() {
    for (let start = 0; start < bytes.length; start += PIECE_BYTES) yield bytes.subarray(start, start + PIECE_BYTES);
  }
  return sourceOf(file, bytes.length, pieces, controls);
}

/** A pipe has no size and can be read only once, so it is held in memory, up to this. */
const MAX_PIPED_BYTES = 2 ** 31;

export async function fileSource(path: string, controls: ReadControls): Promise<Source> {
  async function* pieces(): AsyncGenerator<Buffer> {
    try {
      yield* createReadStream(path, { highWaterMark: PIECE_BYTES, signal: controls.signal });
    } catch (error) {
      controls.signal?.throwIfAborted();
      throw unreadable(path, error);
    }
  }
  const status = await stat(path).catch((error) => Promise.reject(unreadable(path, error)));
  if (status.isFile() && status.size > 0) return sourceOf(path, status.size, pieces, controls);
  const held: Buffer[] = [];
  let size = 0;
  for await (const piece of pieces()) {
    held.push(piece);
    size += piece.length;
    if (size > MAX_PIPED_BYTES) throw new InputError(`More than 2 GiB came from ${path}; save the data as a file.`);
  }
  return bufferSource(Buffer.concat(held), path, controls);
}

/** The first piece, which tells the format. */
export async function headOf(source: Source): Promise<Buffer> {
  for await (const piece of source.pieces()) return piece;
  return Buffer.alloc(0);
}

/** For the formats that are parsed whole. */
export async function allBytes(source: Source, most: number): Promise<Buffer> {
  if (source.size > most) {
    throw new InputError(
      `The data file ${source.file} is larger than ${Math.round(most / 2 ** 20)} MiB; ` +
        'keep only what the model uses, or save it as CSV, which has no limit.',
    );
  }
  const bytes = Buffer.allocUnsafe(source.size);
  let length = 0;
  for await (const piece of source.pieces()) length += piece.copy(bytes, length);
  return bytes.subarray(0, length);
}
