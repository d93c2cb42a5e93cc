/**
 * Prints a float with the fewest digits that read back as the same float, straight into bytes, several times faster
 * than `String`, and for float32 too.
 *
 * The idea is that of Giulietti's Schubfach. Scale by the power of ten that puts the gap between neighbouring floats in
 * [1, 10). At most one multiple of ten then rounds to the float: if one does it is the shortest, and otherwise the
 * nearest integer is. The scaled value has up to 17 digits, so it is held as a sum of two doubles.
 */
import type { Precision } from '../../backends/device.js';

/** The most bytes that one number touches. */
export const MAX_NUMBER_BYTES = 32;

/** Writes `value` at `at`, and returns the position after it. */
export type NumberWriter = (out: DataView, at: number, value: number) => number;

const [ZERO, POINT, MINUS] = Buffer.from('0.-');
/** Well above the error of the scaled value. A candidate this close to the edge is passed over for a longer one. */
const MARGIN = 1e-6;
const SPLITTER = 2 ** 27 + 1;

const fourDigits = Uint32Array.from({ length: 10_000 }, (_, n) =>
  Buffer.from(String(n).padStart(4, '0')).readUInt32BE(),
);

function writeText(out: DataView, at: number, text: string): number {
  for (let i = 0; i < text.length; i++) out.setUint8(at + i, text.charCodeAt(i));
  return at + text.length;
}

/** Writes n < 10⁹ without leading zeros. It may touch three bytes past the end. */
export function writeInteger(out: DataView, at: number, n: number): number {
  if (n >= 10_000) {
    const upper = (n / 10_000) | 0;
    const end = writeLeading(out, at, upper);
    out.setUint32(end, fourDigits[n - upper * 10_000]);
    return end + 4;
  }
  return writeLeading(out, at, n);
}

/** The same for n < 10⁵. */
function writeLeading(out: DataView, at: number, n: number): number {
  if (n >= 10_000) {
    const upper = (n / 10_000) | 0;
    out.setUint8(at, ZERO + upper);
    out.setUint32(at + 1, fourDigits[n - upper * 10_000]);
    return at + 5;
  }
  const skipped = Number(n < 1000) + Number(n < 100) + Number(n < 10);
  out.setUint32(at, fourDigits[n] << (8 * skipped));
  return at + 4 - skipped;
}

/** Writes (upper·10⁸ + lower) / 10^power, which has `digits` digits, as `String` would lay it out. */
function writeScaled(out: DataView, at: number, upper: number, lower: number, digits: number, power: number): number {
  const whole = digits - power;
  const isPlain = whole > -6 && power >= 0;
  const isFraction = isPlain && whole <= 0;
  if (isFraction) {
    out.setUint32(at, 0x302e3030); // "0.00"
    out.setUint32(at + 4, fourDigits[0]);
  }
  let end = writeInteger(out, isFraction ? at + 2 - whole : at + 1, upper > 0 ? upper : lower);
  if (upper > 0) {
    const middle = (lower / 10_000) | 0;
    out.setUint32(end, fourDigits[middle]);
    out.setUint32(end + 4, fourDigits[lower - middle * 10_000]);
    end += 8;
  }
  if (!isFraction) {
    const point = at + (isPlain ? whole : 1);
    for (let i = at; i < point; i++) out.setUint8(i, out.getUint8(i + 1));
    out.setUint8(point, POINT);
  }
  while (out.getUint8(end - 1) === ZERO) end--;
  if (out.getUint8(end - 1) === POINT) end--;
  return isPlain ? end : writeText(out, end, `e${whole - 1}`);
}

/** For the few values that the fast way leaves out. `Inf` is the spelling that R, pandas and Stan all read. */
function shortestText(value: number, precision: Precision): string {
  if (Math.abs(value) === Infinity) return value > 0 ? 'Inf' : '-Inf';
  for (let digits = 1; precision === 'f32' && digits <= 9 && value; digits++) {
    const candidate = Number(value.toPrecision(digits));
    if (Math.fround(candidate) === value) return String(candidate);
  }
  return String(value);
}

/** For each biased exponent of a double: the power of ten, in two parts, and half the scaled gap, or 0 to opt out. */
function scalesFor(precision: Precision) {
  const [bits, least, most] = precision === 'f32' ? [23, -126, 127] : [52, -900, 52];
  const powers = new Int32Array(2048);
  const [highs, lows, reaches] = [0, 1, 2].map(() => new Float64Array(2048));
  for (let exponent = least; exponent <= most; exponent++) {
    const power = Math.ceil((bits - exponent) * Math.log10(2));
    const high = Number(`1e${power}`);
    powers[exponent + 1023] = power;
    highs[exponent + 1023] = high;
    lows[exponent + 1023] = power > 0 ? Number(10n ** BigInt(power) - BigInt(high)) : 0;
    reaches[exponent + 1023] = 2 ** (exponent - bits - 1) * high;
  }
  return { powers, highs, lows, reaches };
}

/** The rounding error of the product a·b, by Dekker's splitting. */
function productError(a: number, b: number): number {
  const aHigh = SPLITTER * a - (SPLITTER * a - a);
  const bHigh = SPLITTER * b - (SPLITTER * b - b);
  return aHigh * bHigh - a * b + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

export function numberWriter(precision: Precision): NumberWriter {
  const { powers, highs, lows, reaches } = scalesFor(precision);
  const isDouble = precision === 'f64';
  const float = new Float64Array(1);
  const words = new Int32Array(float.buffer);

  return (out, start, value) => {
    float[0] = value;
    const exponent = (words[1] >>> 20) & 0x7ff;
    const reach = reaches[exponent];
    const size = Math.abs(value);
    // The sign is written regardless and then kept or not, as a branch on it would be mispredicted half the time.
    out.setUint8(start, MINUS);
    const at = start + (words[1] >>> 31);
    if (size < 1e7 && (size | 0) === size) return writeInteger(out, size === 0 ? start : at, size | 0);
    // Below a power of two the gap is half as wide.
    const isPowerOfTwo = ((words[1] << 12) | words[0]) === 0;
    if (reach === 0 || isPowerOfTwo) return writeText(out, start, shortestText(value, precision));

    let scaled = size * highs[exponent];
    let upper = 0;
    if (isDouble) {
      upper = Math.floor(scaled * 1e-8);
      scaled = scaled - upper * 1e8 + (productError(size, highs[exponent]) + size * lows[exponent]);
    }
    const tens = Math.floor(scaled * 0.1 + 0.5) * 10;
    const isShorter = Number(Math.abs(tens - scaled) < reach - MARGIN);
    const nearest = Math.floor(scaled + 0.5);
    const lower = (nearest + isShorter * (tens - nearest)) | 0;
    if (!isDouble) {
      return writeScaled(out, at, 0, lower, 7 + Number(lower >= 1e7) + Number(lower >= 1e8), powers[exponent]);
    }
    const carry = lower < 0 ? -1 : Number(lower >= 1e8);
    const leading = (upper + carry) | 0;
    return writeScaled(out, at, leading, (lower - carry * 1e8) | 0, 16 + Number(leading >= 1e8), powers[exponent]);
  };
}
