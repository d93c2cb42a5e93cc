/** The files in a zip archive, as far as NumPy's .npz needs: stored or deflated, with 32-bit or 64-bit sizes. */
import { promisify } from 'node:util';
import zlib from 'node:zlib';

export interface ZipEntry {
  readonly name: string;
  contents(): Promise<Buffer>;
}

const signature = (hex: string): Buffer => Buffer.from(`504b${hex}`, 'hex');
/** In a 32-bit field, this says that the number is in the entry's Zip64 record. */
const OVERFLOWED = 0xffffffff;

function zip64Numbers(extra: Buffer): number[] {
  for (let at = 0; at + 4 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) !== 1) continue;
    const length = Math.floor(extra.readUInt16LE(at + 2) / 8);
    return Array.from({ length }, (_, i) => Number(extra.readBigUInt64LE(at + 4 + 8 * i)));
  }
  return [];
}

/** The offsets are those of PKWARE's APPNOTE, section 4.3. A damaged archive throws. */
export function zipEntries(zip: Buffer): ZipEntry[] {
  const end = zip.lastIndexOf(signature('0506'));
  let at = zip.readUInt32LE(end < 0 ? zip.length : end + 16);
  if (at === OVERFLOWED) at = Number(zip.readBigUInt64LE(zip.lastIndexOf(signature('0606'), end) + 48));
  const entries: ZipEntry[] = [];
  while (zip.subarray(at, at + 4).equals(signature('0102'))) {
    const record = zip.subarray(at);
    const [nameLength, extraLength, commentLength] = [28, 30, 32].map((field) => record.readUInt16LE(field));
    const large = zip64Numbers(record.subarray(46 + nameLength, 46 + nameLength + extraLength));
    const [size, storedSize, offset] = [24, 20, 42]
      .map((field) => record.readUInt32LE(field))
      .map((value) => (value === OVERFLOWED ? (large.shift() as number) : value));
    const contents = async (): Promise<Buffer> => {
      const start = offset + 30 + zip.readUInt16LE(offset + 26) + zip.readUInt16LE(offset + 28);
      const stored = zip.subarray(start, start + storedSize);
      const options = { maxOutputLength: Math.max(size, 1), chunkSize: 2 ** 20 };
      const bytes = record.readUInt16LE(10) === 0 ? stored : await promisify(zlib.inflateRaw)(stored, options);
      // Node has had crc32 since 20.15.
      if (zlib.crc32 && zlib.crc32(bytes) !== record.readUInt32LE(16)) throw new Error('The checksum is wrong.');
      return bytes;
    };
    entries.push({ name: record.toString('utf8', 46, 46 + nameLength), contents });
    at += 46 + nameLength + extraLength + commentLength;
  }
  return entries;
}
