/**
 * Prints a float with the fewest digits that read back as the same float, straight into bytes, several times faster
 * than `String`, and for float32 too.
 *
 * The idea is that of Giulietti's Schubfach. Scale by the power of ten that puts the gap between neighbouring floats in
 * [1, 10). At most one multiple of ten then rounds to the float: if one does it is the shortest, and otherwise the
 * nearest integer is. The scaled value has up to 17 digits, so it is held as a sum of two doubles.
 */
import type { Precision } from '../../compiler/backends/device.js';

/** The most bytes that one number touches. */
export const MAX_NUMBER_BYTES = 32;

/** Writes a comma and a number for each of values[from..to) at `at`, and returns the position after them. */
export type FieldWriter = (out: DataView, at: number, values: ArrayLike<number>, from: number, to: number) => number;

const ZERO = 0x30;
const POINT = 0x2e;
const COMMA_MINUS = 0x2c2d;
const FOUR_ZEROS = 0x30303030;
/** Well above the error of the scaled value. A candidate this close to the edge is passed over for a longer one. */
const MARGIN = 1e-6;
const SPLITTER = 2 ** 27 + 1;

const fourDigits = Int32Array.from({ length: 10_000 }, (_, n) => Buffer.from(String(n).padStart(4, '0')).readInt32BE());

// The digits, signs and sizes of draws are random, so a branch on them would be mispredicted half the time. Where that
// matters, the code below computes with these two instead.
const isBelow = (a: number, b: number): number => (a - b) >>> 31;
const positivePart = (n: number): number => n & ~(n >> 31);

function writeText(out: DataView, at: number, text: string): number {
  for (let i = 0; i < text.length; i++) out.setUint8(at + i, text.charCodeAt(i));
  return at + text.length;
}

/** Writes n < 10⁸ as eight digits. */
function writeEight(out: DataView, at: number, n: number): void {
  const upper = (n / 10_000) | 0;
  out.setInt32(at, fourDigits[upper]);
  out.setInt32(at + 4, fourDigits[n - upper * 10_000]);
}

export function writeInteger(out: DataView, at: number, n: number): number {
  if (n >= 10_000) {
    const upper = (n / 10_000) | 0;
    const end = writeInteger(out, at, upper);
    out.setInt32(end, fourDigits[n - upper * 10_000]);
    return end + 4;
  }
  const skipped = isBelow(n, 1000) + isBelow(n, 100) + isBelow(n, 10);
  out.setInt32(at, fourDigits[n] << (8 * skipped));
  return at + 4 - skipped;
}

/** Moves the `whole` digits after `at` back one place to let the point in, and drops the zeros before `end`. */
function placePoint(out: DataView, at: number, whole: number, end: number): number {
  for (let i = at; i < at + whole; i++) out.setUint8(i, out.getUint8(i + 1));
  out.setUint8(at + whole, POINT);
  let last = end - 1;
  last -= isBelow(out.getUint8(last) ^ ZERO, 1);
  while (out.getUint8(last) === ZERO) last--;
  return last === at + whole ? last : last + 1;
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

export function fieldWriter(precision: Precision): FieldWriter {
  const { powers, highs, lows, reaches } = scalesFor(precision);
  const isDouble = precision === 'f64';
  const float = new Float64Array(1);
  const words = new Int32Array(float.buffer);

  return (out, start, values, from, to) => {
    let end = start;
    for (let i = from; i < to; i++) {
      const value = values[i];
      float[0] = value;
      const exponent = (words[1] >>> 20) & 0x7ff;
      const size = Math.abs(value);
      out.setUint16(end, COMMA_MINUS);
      const at = end + 1 + (words[1] >>> 31);
      if (size < 1e7 && (size | 0) === size) {
        end = writeInteger(out, size === 0 ? end + 1 : at, size | 0);
        continue;
      }
      // Below a power of two the gap is half as wide.
      if (reaches[exponent] === 0 || ((words[1] << 12) | words[0]) === 0) {
        end = writeText(out, end + 1, shortestText(value, precision));
        continue;
      }

      // The digits are those of upper·10⁸ + lower; a float32 has only `lower`.
      let scaled = size * highs[exponent];
      let upper = 0;
      if (isDouble) {
        upper = (scaled * 1e-8) | 0;
        scaled = scaled - upper * 1e8 + (productError(size, highs[exponent]) + size * lows[exponent]);
      }
      const tens = Math.imul(Math.floor(scaled * 0.1 + 0.5), 10);
      const nearest = Math.floor(scaled + 0.5) | 0;
      const isShorter = Math.floor(Math.abs(tens - scaled) - reaches[exponent] + MARGIN) >>> 31;
      let lower = nearest + (-isShorter & (tens - nearest));
      if (isDouble && (lower < 0 || lower >= 1e8)) {
        upper += lower < 0 ? -1 : 1;
        lower += lower < 0 ? 1e8 : -1e8;
      }

      // The leading part has 7 to 9 digits. It is written as 9, so its leading zeros may fall just before the rest.
      const leading = isDouble ? upper : lower;
      const padding = isBelow(leading, 1e8) + isBelow(leading, 1e7);
      const whole = (isDouble ? 17 : 9) - padding - powers[exponent];
      const isPlain = whole > -6 && powers[exponent] >= 0;
      const zeros = isPlain ? positivePart(1 - whole) : 0;
      const first = at + 1 + zeros - padding;
      const before = out.getUint8(at - 1);
      const ninth = (leading / 1e8) | 0;
      out.setInt32(at, FOUR_ZEROS);
      out.setInt32(at + 4, FOUR_ZEROS);
      out.setUint8(first, ZERO + ninth);
      writeEight(out, first + 1, leading - ninth * 1e8);
      if (isDouble) writeEight(out, first + 9, lower);
      out.setUint8(at - 1, before);
      end = placePoint(out, at, isPlain ? whole + zeros : 1, first + (isDouble ? 17 : 9));
      if (!isPlain) end = writeText(out, end, `e${whole - 1}`);
    }
    return end;
  };
}
