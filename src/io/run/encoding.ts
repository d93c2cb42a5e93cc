/**
 * The bytes of a checkpoint: plain data as JSON, its typed arrays in binary after it, and a checksum of the whole.
 * docs/internals/formats.md gives the layout.
 */

import { createHash } from 'node:crypto';
import { RunError } from '../../errors.js';
import { migrated } from './migrate.js';

const MAGIC = 'GEPTCKPT';
const HEADER_BYTES = 16;
const CHECKSUM_BYTES = 32;
export const FORMAT_VERSION = 2;

const ARRAYS = {
  Float64Array,
  Float32Array,
  Int32Array,
  Uint32Array,
  Int16Array,
  Uint16Array,
  Int8Array,
  Uint8Array,
} as const;

/** What JSON cannot hold is an object whose key `$` says what it is. */
type Tagged =
  | { $: 'number' | 'bigint'; text: string }
  | { $: 'undefined' }
  | { $: 'object' | 'Map'; entries: [unknown, unknown][] }
  | { $: 'Set'; items: unknown[] }
  | { $: keyof typeof ARRAYS; offset: number; bytes: number };

export const sha256 = (...parts: (Uint8Array | string)[]): Buffer =>
  parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest();

export const bytesOf = (array: ArrayBufferView): Uint8Array =>
  new Uint8Array(array.buffer, array.byteOffset, array.byteLength);

export function encode(root: unknown): Buffer {
  const blobs: Uint8Array[] = [];
  let end = 0;

  function toJson(value: unknown): unknown {
    if (value === undefined) return { $: 'undefined' };
    if (typeof value === 'bigint') return { $: 'bigint', text: String(value) };
    if (Object.is(value, -0)) return { $: 'number', text: '-0' };
    if (typeof value === 'number' && !Number.isFinite(value)) return { $: 'number', text: String(value) };
    if (typeof value === 'function' || typeof value === 'symbol') {
      throw new RunError(`A ${typeof value} cannot be saved in a checkpoint; make the state of plain data.`);
    }
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return Array.from(value, toJson);
    if (value instanceof Map) return { $: 'Map', entries: toJson([...value]) };
    if (value instanceof Set) return { $: 'Set', items: toJson([...value]) };
    if (ArrayBuffer.isView(value)) {
      const type = (value as Uint8Array)[Symbol.toStringTag];
      if (!Object.hasOwn(ARRAYS, type)) throw new RunError(`A ${type} cannot be saved in a checkpoint; use an array.`);
      blobs.push(bytesOf(value));
      end += value.byteLength;
      return { $: type, offset: end - value.byteLength, bytes: value.byteLength };
    }
    const entries = Object.entries(value).flatMap(([key, item]) => (item === undefined ? [] : [[key, toJson(item)]]));
    return '$' in value ? { $: 'object', entries } : Object.fromEntries(entries);
  }

  const json = Buffer.from(JSON.stringify(toJson(root)));
  const header = Buffer.alloc(HEADER_BYTES, MAGIC);
  header.writeUInt32LE(FORMAT_VERSION, 8);
  header.writeUInt32LE(json.length, 12);
  return Buffer.concat([header, json, ...blobs, sha256(header, json, ...blobs)]);
}

/** Gives undefined if the bytes are damaged. */
export function decode(bytes: Buffer): unknown {
  const body = bytes.subarray(0, -CHECKSUM_BYTES);
  if (body.length < HEADER_BYTES || !sha256(body).equals(bytes.subarray(-CHECKSUM_BYTES))) return undefined;
  if (body.toString('latin1', 0, 8) !== MAGIC) return undefined;
  const format = body.readUInt32LE(8);
  checkVersion(format);
  const blobStart = HEADER_BYTES + body.readUInt32LE(12);

  function fromJson(json: unknown): unknown {
    if (typeof json !== 'object' || json === null) return json;
    if (Array.isArray(json)) return json.map(fromJson);
    if (!('$' in json)) return Object.fromEntries(Object.entries(json).map(([key, item]) => [key, fromJson(item)]));
    const tagged = json as Tagged;
    switch (tagged.$) {
      case 'undefined':
        return undefined;
      case 'number':
        return Number(tagged.text);
      case 'bigint':
        return BigInt(tagged.text);
      case 'object':
        return Object.fromEntries(fromJson(tagged.entries) as [string, unknown][]);
      case 'Map':
        return new Map(fromJson(tagged.entries) as [unknown, unknown][]);
      case 'Set':
        return new Set(tagged.items.map(fromJson));
      default: {
        const start = blobStart + tagged.offset;
        return new ARRAYS[tagged.$](new Uint8Array(body.subarray(start, start + tagged.bytes)).buffer);
      }
    }
  }

  return migrated(fromJson(JSON.parse(body.toString('utf8', HEADER_BYTES, blobStart))), format);
}

export function checkVersion(version: number): void {
  if (version <= FORMAT_VERSION) return;
  throw new RunError(`This run is in format ${version}, but this gept reads up to ${FORMAT_VERSION}; upgrade gept.`);
}
