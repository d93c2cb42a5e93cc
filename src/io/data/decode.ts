/** Bytes to text, for every encoding that spreadsheets and editors save. */
import { isUtf8 } from 'node:buffer';
import { StringDecoder } from 'node:string_decoder';
import { InputError } from '../../errors.js';
import type { Source } from './source.js';

export interface DecodedText {
  /** With "\n" for every line ending, and no byte-order mark. */
  readonly text: string;
  /** The file is not Unicode, and was read as Windows-1252, which may not be its code page. */
  readonly guessed: boolean;
}

export const startsWith = (bytes: Buffer, hex: string): boolean => bytes.toString('hex', 0, hex.length / 2) === hex;

const BYTE_ORDER_MARKS = { fffe0000: 'utf-32le', '0000feff': 'utf-32be', fffe: 'utf-16le', feff: 'utf-16be' };

const BINARY_FORMATS = {
  '504b0304': 'an Excel workbook or a zip archive',
  d0cf11e0: 'an Excel workbook',
  '1f8b': 'compressed with gzip',
  '5041523115': 'a Parquet file',
  '89484446': 'an HDF5 file',
  '4d41544c414220': 'a MATLAB file',
  '53494d504c4520203d': 'a FITS file',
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

function refuseBinary(head: Buffer, file: string): void {
  const binary = Object.entries(BINARY_FORMATS).find(([magic]) => startsWith(head, magic));
  if (binary) throw new InputError(`${file} is ${binary[1]}; save it as plain CSV or JSON.`);
}

/** `isUtf8` counts only if the first bytes show no wider encoding. */
async function decoderFor(head: Buffer, isUtf8: boolean) {
  const wide = head.length > 0 ? unicodeEncoding(head) : undefined;
  if (!wide && isUtf8) return { guessed: false, create: () => new StringDecoder() };
  const { default: iconv } = await import('iconv-lite');
  return { guessed: !wide, create: () => iconv.getDecoder(wide ?? 'windows-1252') };
}

/** Old DOS programs end a file with Ctrl-Z, and some pad it with zeros. */
function unpadded(text: string): string {
  let end = text.length;
  while (end > 0 && [0, 26].includes(text.charCodeAt(end - 1))) end--;
  return text.slice(0, end);
}

const notText = (file: string) => new InputError(`${file} is not a text file; save it as CSV or JSON.`);

function normalised(raw: string, file: string): string {
  if (raw.includes('\0')) throw notText(file);
  const text = raw.includes('\r') ? raw.replace(/\r+\n/g, '\n').replaceAll('\r', '\n') : raw;
  if (Buffer.byteLength(text) === text.length) return text;
  return text
    .replace(/[\uFEFF\u200B]/g, '')
    .replace(/[\u0085\u2028\u2029]/g, '\n')
    .normalize('NFC');
}

export async function decode(bytes: Buffer, file: string): Promise<DecodedText> {
  refuseBinary(bytes, file);
  const { guessed, create } = await decoderFor(bytes, isUtf8(bytes));
  const decoder = create();
  return { text: normalised(unpadded(decoder.write(bytes) + (decoder.end() ?? '')), file), guessed };
}

/** A file of any length as lines. */
export interface TextFile {
  readonly file: string;
  /** As in `DecodedText`. */
  readonly guessed: boolean;
  /** About how many lines there are, for making room. */
  readonly lineCount: number;
  /** The lines from the first on, a batch at a time. Progress is reported unless this is only a `glance`. */
  lines(glance?: boolean): AsyncIterable<string[]>;
}

const MAX_LINE_LENGTH = 2 ** 26;
/** The share of the time of reading that goes into `survey`. */
const SURVEY_SHARE = 0.05;

/** One quick pass that checks the encoding and counts the lines. */
async function survey(source: Source, lineEnd: number): Promise<{ valid: boolean; lineCount: number }> {
  let [valid, lineCount, done] = [true, 1, 0];
  let split: Buffer = Buffer.alloc(0);
  for await (const piece of source.pieces()) {
    for (let at = piece.indexOf(lineEnd); at >= 0; at = piece.indexOf(lineEnd, at + 1)) lineCount++;
    // The last character may go on in the next piece, so it is checked with that.
    const bytes = split.length > 0 ? Buffer.concat([split, piece]) : piece;
    let end = bytes.length;
    while (end > 0 && end > bytes.length - 3 && bytes[end - 1] >> 6 === 0b10) end--;
    if (bytes[end - 1] >> 6 === 0b11) end--;
    valid &&= isUtf8(bytes.subarray(0, end));
    split = bytes.subarray(end);
    done += piece.length;
    await source.pause((SURVEY_SHARE * done) / source.size);
  }
  return { valid: valid && isUtf8(split), lineCount };
}

/** Where the last line that has surely ended does so. A final "\r" may yet be followed by "\n". */
function endOfWholeLines(text: string): number {
  let end = text.length;
  while (text[end - 1] === '\r') end--;
  return end === 0 ? 0 : 1 + Math.max(text.lastIndexOf('\n', end - 1), text.lastIndexOf('\r', end - 1));
}

export async function openText(source: Source, head: Buffer): Promise<TextFile> {
  const { file, size } = source;
  refuseBinary(head, file);
  const { valid, lineCount } = await survey(source, head.includes('\n') || !head.includes('\r') ? 10 : 13);
  const { guessed, create } = await decoderFor(head, valid);
  async function* lines(glance = false): AsyncGenerator<string[]> {
    const decoder = create();
    let [rest, done] = ['', 0];
    for await (const piece of source.pieces()) {
      const text = decoder.write(piece);
      const end = endOfWholeLines(text);
      if (end > 0)
        yield normalised(rest + text.slice(0, end), file)
          .slice(0, -1)
          .split('\n');
      rest = end > 0 ? text.slice(end) : rest + text;
      if (rest.length > MAX_LINE_LENGTH) {
        throw rest.includes('\0') ? notText(file) : new InputError(`${file} has a line too long for a table's row.`);
      }
      done += piece.length;
      if (!glance) await source.pause(SURVEY_SHARE + ((1 - SURVEY_SHARE) * done) / size);
    }
    yield normalised(unpadded(rest + (decoder.end() ?? '')), file).split('\n');
  }
  return { file, guessed, lineCount, lines };
}

/** Whether text read as Windows-1252 shows the signs of another code page: runs of accents, or symbols inside words. */
export const looksMisdecoded = (text: string): boolean =>
  /\P{ASCII}{3}|\uFFFD|[ÂÃ]\P{ASCII}|\p{L}[\u00A1-\u00B3\u00B6\u00B8-\u00BFˆ˜ƒ‚„†‡‰‹›]\p{L}/u.test(text);
