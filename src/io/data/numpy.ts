/** NumPy's files. An array becomes nested arrays, one with named fields becomes columns, and a .npz arrays by name. */
import { InputError } from '../../errors.js';
import { type Dataset, datasetOfArrays, nested, stridesOf } from './dataset.js';
import type { Source } from './source.js';
import { type ZipEntry, zipEntries } from './zip.js';

type Getter = (view: DataView, at: number, isLittleEndian: boolean) => number;

function halfFloat(bits: number): number {
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return fraction ? Number.NaN : sign * Infinity;
  return sign * (exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15));
}

/** By NumPy's letter for the kind, and the size in bytes. */
const GETTERS: Record<string, Getter | undefined> = {
  f2: (view, at, little) => halfFloat(view.getUint16(at, little)),
  f4: (view, at, little) => view.getFloat32(at, little),
  f8: (view, at, little) => view.getFloat64(at, little),
  b1: (view, at) => view.getUint8(at),
  i1: (view, at) => view.getInt8(at),
  u1: (view, at) => view.getUint8(at),
  i2: (view, at, little) => view.getInt16(at, little),
  u2: (view, at, little) => view.getUint16(at, little),
  i4: (view, at, little) => view.getInt32(at, little),
  u4: (view, at, little) => view.getUint32(at, little),
  i8: (view, at, little) => Number(view.getBigInt64(at, little)),
  u8: (view, at, little) => Number(view.getBigUint64(at, little)),
};

const UNREADABLE: Record<string, string> = { O: 'Python objects', c: 'complex numbers', M: 'dates', m: 'durations' };

/** An array that is sound, but of a kind that has no meaning here. */
class UnreadableType extends InputError {}

/** A field of each record. A plain array has one, with no name. */
interface Field {
  readonly name: string;
  /** NumPy's description, such as `<f8`. */
  readonly type: string;
  readonly shape: number[];
}

const numbersIn = (text = ''): number[] => (text.match(/\d+/g) ?? []).map(Number);
const product = (shape: number[]): number => shape.reduce((a, b) => a * b, 1);
const byteSize = (type: string): number => (numbersIn(type)[0] ?? 8) * (type[1] === 'U' ? 4 : 1);

/** The header is a Python dictionary: {'descr': '<f8', 'fortran_order': False, 'shape': (3, 2), }. */
function readHeader(bytes: Buffer, label: string) {
  const [lengthBytes, encoding] = [bytes[6] === 1 ? 2 : 4, bytes[6] < 3 ? 'latin1' : 'utf8'] as const;
  const start = 8 + lengthBytes + bytes.readUIntLE(8, lengthBytes);
  const header = bytes.toString(encoding, 8 + lengthBytes, start);
  const [, plain, list] = /'descr':\s*(?:'([^']+)'|\[(.*)\])/.exec(header) ?? [];
  const shape = /'shape':\s*\(([^)]*)\)/.exec(header);
  if (!shape || !(plain ?? list)) throw new Error('The header is incomplete.');
  if (/,\s*\[\(/.test(list ?? ''))
    throw new UnreadableType(`${label} has fields within fields; save each as an array.`);
  const named = [...(list ?? '').matchAll(/\((['"])(.*?)\1,\s*'([^']+)'(?:,\s*\(([^)]*)\))?\)/g)];
  const fields: Field[] = plain
    ? [{ name: '', type: plain, shape: [] }]
    : named.map(([, , name, type, inner]) => ({ name, type, shape: numbersIn(inner) }));
  return {
    start,
    fields,
    isPlain: !!plain,
    shape: numbersIn(shape[1]),
    isFortran: /'fortran_order':\s*True/.test(header),
  };
}

function elementReader(bytes: Buffer, type: string, label: string): (at: number) => number | string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const [getter, little, size] = [GETTERS[type.slice(1)], type[0] !== '>', byteSize(type)];
  if (getter) return (at) => getter(view, at, little);
  if (type[1] === 'S') return (at) => bytes.toString('utf8', at, at + size).replace(/\0+$/, '');
  if (type[1] !== 'U') {
    const kind = UNREADABLE[type[1]] ?? `values of the type ${type}`;
    throw new UnreadableType(`${label} holds ${kind}; save it as real numbers, as with astype(float).`);
  }
  const codes = (at: number): number[] =>
    Array.from({ length: size / 4 }, (_, i) => view.getUint32(at + 4 * i, little));
  return (at) => String.fromCodePoint(...codes(at).filter(Boolean));
}

const ELEMENTS_BETWEEN_PAUSES = 2 ** 18;

/** `pause` is told the share that is done. */
async function readArray(bytes: Buffer, label: string, pause: Source['pause']): Promise<unknown> {
  const { start, fields, isPlain, shape, isFortran } = readHeader(bytes, label);
  const sizes = fields.map((field) => byteSize(field.type) * product(field.shape));
  const recordSize = sizes.reduce((a, b) => a + b, 0);
  const columns = new Map<string, unknown>();
  let offset = start;
  for (const [k, field] of fields.entries()) {
    // A field with no name pads the record.
    if (isPlain || field.name !== '') {
      const at = elementReader(bytes, field.type, label);
      if (start + recordSize * product(shape) > bytes.length) throw new Error('The array is cut short.');
      const whole = [...shape, ...field.shape];
      const strides = [
        ...stridesOf(shape, isFortran).map((stride) => stride * recordSize),
        ...stridesOf(field.shape, false).map((stride) => stride * byteSize(field.type)),
      ];
      const step = Math.ceil(ELEMENTS_BETWEEN_PAUSES / Math.max(1, product(whole.slice(1))));
      const parts: unknown[] = [];
      for (let row = 0; row < whole[0]; row += step) {
        parts.push(nested(at, whole.with(0, Math.min(step, whole[0] - row)), strides, offset + row * strides[0]));
        await pause((k + Math.min(1, (row + step) / whole[0])) / fields.length);
      }
      columns.set(field.name, whole.length === 0 ? at(offset) : ([] as unknown[]).concat(...parts));
    }
    offset += sizes[k];
  }
  return isPlain ? columns.get('') : Object.fromEntries(columns);
}

function damaged(error: unknown, file: string): unknown {
  if (error instanceof InputError || (error as Error).name === 'AbortError') return error;
  return new InputError(`${file} is damaged or cut short; save or copy it again.`);
}

export async function readNpy(bytes: Buffer, { file, pause }: Source): Promise<Dataset> {
  return datasetOfArrays(
    await readArray(bytes, file, pause).catch((error) => Promise.reject(damaged(error, file))),
    file,
  );
}

async function readEntries(entries: ZipEntry[], { file, pause }: Source): Promise<Dataset> {
  const [arrays, faults] = [new Map<string, unknown>(), new Map<string, string>()];
  for (const [i, entry] of entries.entries()) {
    const name = entry.name.replace(/\.npy$/, '');
    const within = (fraction: number) => pause((i + fraction) / entries.length);
    try {
      arrays.set(name, await readArray(await entry.contents(), `The array ${name} of ${file}`, within));
    } catch (error) {
      if (!(error instanceof UnreadableType)) throw error;
      arrays.set(name, []);
      faults.set(name, error.message);
    }
  }
  return { ...datasetOfArrays(Object.fromEntries(arrays), file), faults };
}

export async function readNpz(bytes: Buffer, source: Source): Promise<Dataset> {
  try {
    return await readEntries(
      zipEntries(bytes).filter(({ name }) => name.endsWith('.npy')),
      source,
    );
  } catch (error) {
    throw damaged(error, source.file);
  }
}
