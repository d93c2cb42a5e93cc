/** Reads a data file, JSON or a delimited table. */
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { InputError } from '../../errors.js';
import type { Dataset } from './dataset.js';
import { decode } from './decode.js';

export const MAX_BYTES = 256 * 2 ** 20;

const REASONS: Record<string, string> = {
  ENOENT: 'does not exist; check the path',
  ENOTDIR: 'does not exist; check the path',
  EISDIR: 'is a folder; name a JSON, CSV or TSV file',
  EACCES: 'may not be read; check its permissions',
};

async function readBytes(path: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  try {
    // A pipe has no size, so the reading is bounded too.
    if ((await stat(path)).size <= MAX_BYTES) {
      for await (const chunk of createReadStream(path, { end: MAX_BYTES })) chunks.push(chunk);
      const bytes = Buffer.concat(chunks);
      if (bytes.length <= MAX_BYTES) return bytes;
    }
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new InputError(`The data file ${path} ${REASONS[code] ?? `cannot be read: ${message}`}.`);
  }
  throw new InputError(
    `The data file ${path} is larger than ${MAX_BYTES / 2 ** 20} MiB; keep only the columns that the model uses.`,
  );
}

/** `file` names the data in messages. Its extension is only a hint: the contents decide. */
export async function parseData(bytes: Buffer, file: string): Promise<Dataset> {
  const decoded = await decode(bytes, file);
  const text = decoded.text.trimStart();
  if (text === '') throw new InputError(`The data file ${file} is empty.`);
  const opensAsJson = /\.[ct]sv$/i.test(file) ? /^\{\s*"/.test(text) : /^[[{]/.test(text);
  if (opensAsJson || /\.json5?$/i.test(file)) return (await import('./json.js')).readJson(decoded.text, file);
  return (await import('./table.js')).readTable(decoded, file);
}

export const readData = async (path: string): Promise<Dataset> => parseData(await readBytes(path), path);
