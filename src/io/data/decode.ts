/** Bytes to text, for every encoding that spreadsheets and editors save. */
import { isUtf8 } from 'node:buffer';
import { InputError } from '../../errors.js';

export interface DecodedText {
  /** With "\n" for every line ending, and no byte-order mark. */
  readonly text: string;
  /** The file is not Unicode, and was read as Windows-1252, which may not be its code page. */
  readonly guessed: boolean;
}

const startsWith = (bytes: Buffer, hex: string): boolean => bytes.toString('hex', 0, hex.length / 2) === hex;

const BYTE_ORDER_MARKS = { fffe0000: 'utf-32le', '0000feff': 'utf-32be', fffe: 'utf-16le', feff: 'utf-16be' };

const BINARY_FORMATS = {
  '504b0304': 'an Excel workbook or a zip archive',
  d0cf11e0: 'an Excel workbook',
  '1f8b': 'compressed with gzip',
  '5041523115': 'a Parquet file',
  '89484446': 'an HDF5 file',
  '934e554d5059': 'a NumPy file',
};

function unicodeEncoding(bytes: Buffer): string | undefined {
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([mark]) => startsWith(bytes, mark));
  if (marked) return marked[1];
  // Digits and separators in UTF-16 put a zero in every other byte.
  const head = bytes.subarray(0, 4096);
  const [even, odd] = [0, 1].map((parity) => head.filter((byte, i) => byte === 0 && i % 2 === parity).length);
  if (Math.abs(even - odd) < head.length / 8) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

export async function decode(bytes: Buffer, file: string): Promise<DecodedText> {
  const binary = Object.entries(BINARY_FORMATS).find(([magic]) => startsWith(bytes, magic));
  if (binary) throw new InputError(`${file} is ${binary[1]}; save it as plain CSV or JSON.`);
  const wide = bytes.length > 0 ? unicodeEncoding(bytes) : undefined;
  const guessed = !wide && !isUtf8(bytes);
  const raw =
    wide || guessed ? (await import('iconv-lite')).default.decode(bytes, wide ?? 'windows-1252') : bytes.toString();
  // Old DOS programs end a file with Ctrl-Z, and some pad it with zeros.
  let end = raw.length;
  while (end > 0 && [0, 26].includes(raw.charCodeAt(end - 1))) end--;
  const text = raw
    .slice(0, end)
    .replace(/[\uFEFF\u200B]/g, '')
    .replace(/\r+\n?|[\u0085\u2028\u2029]/g, (ending) => (ending.endsWith('\n') ? '\n' : '\n'.repeat(ending.length)));
  if (text.includes('\0')) throw new InputError(`${file} is not a text file; save it as CSV or JSON.`);
  return { text: text.normalize('NFC'), guessed };
}

/** Whether text read as Windows-1252 shows the signs of another code page: runs of accents, or symbols inside words. */
export const looksMisdecoded = (text: string): boolean =>
  /\P{ASCII}{3}|\uFFFD|[ÂÃ]\P{ASCII}|\p{L}[\u00A1-\u00B3\u00B6\u00B8-\u00BFˆ˜ƒ‚„†‡‰‹›]\p{L}/u.test(text);
