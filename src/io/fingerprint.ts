/** Hashes of a target's files and data, by which a run knows that it is resumed against the same target. */

import { createHash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import type { ReadControls } from './data/source.js';
import { sha256 } from './run/encoding.js';

/** `lastDigest` stands for one more part, which has been hashed already. */
export function fingerprintOf(parts: Iterable<string | Buffer>, lastDigest?: Buffer): string {
  const digests = [...parts].map((part) => sha256(part)).concat(lastDigest ?? []);
  return sha256(...digests).toString('hex');
}

/** The values as JSON, so that a file saved another way keeps its fingerprint. */
export const canonical = (data: unknown): string =>
  JSON.stringify(data ?? null, (_, value) => {
    if (ArrayBuffer.isView(value)) return Array.from(value as Float64Array);
    return typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)) ? String(value) : value;
  });

const SLICE = 4096;
const CHARACTERS_BETWEEN_PAUSES = 2 ** 21;

/** Whether JSON's own, quicker, spelling of a value is the canonical one. */
const isPlain = (value: unknown): boolean =>
  Number.isFinite(value) || typeof value === 'string' || (Array.isArray(value) && value.every(isPlain));

const isList = (value: unknown): value is unknown[] =>
  Array.isArray(value) || (ArrayBuffer.isView(value) && !('toJSON' in value) && 'length' in value);

/** The text of `canonical(value)` in pieces, each with how far it reaches on a scale on which the whole is `from` to `to`. */
function* pieces(value: unknown, from: number, to: number, depth = 0): Generator<[string, number]> {
  const at = (done: number, all: number): number => from + ((to - from) * done) / all;
  if (isList(value) && value.length > 0) {
    const step = Math.ceil(SLICE / (isList(value[0]) ? value[0].length || 1 : 1));
    for (let i = 0; i < value.length; i += step) {
      const slice = value.slice(i, i + step);
      const text = isPlain(slice) ? JSON.stringify(slice) : canonical(slice);
      yield [`${i === 0 ? '[' : ','}${text.slice(1, -1)}`, at(i, value.length)];
    }
    yield [']', to];
  } else if (
    depth === 0 &&
    value &&
    Object.getPrototypeOf(value) === Object.prototype &&
    !('toJSON' in Object(value))
  ) {
    const fields = Object.entries(value).filter(
      ([, field]) => !['undefined', 'function', 'symbol'].includes(typeof field),
    );
    for (const [i, [name, field]] of fields.entries()) {
      yield [`${i === 0 ? '{' : ','}${JSON.stringify(name)}:`, at(i, fields.length)];
      yield* pieces(field, at(i, fields.length), at(i + 1, fields.length), 1);
    }
    yield [fields.length > 0 ? '}' : '{}', to];
  } else yield [canonical(value), to];
}

/** The digest of `canonical(data)`. That text is never held whole, as it may be longer than any string can be. */
export async function dataDigest(data: unknown, { signal, onProgress }: ReadControls = {}): Promise<Buffer> {
  const hash = createHash('sha256');
  let sincePause = 0;
  for (const [text, fraction] of pieces(data, 0, 1)) {
    hash.update(text);
    sincePause += text.length;
    if (sincePause < CHARACTERS_BETWEEN_PAUSES) continue;
    sincePause = 0;
    onProgress?.({ phase: 'compile', activity: 'hashing the data', fraction });
    await setImmediate();
    signal?.throwIfAborted();
  }
  return hash.digest();
}
