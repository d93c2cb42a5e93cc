/** The quick way with the commonest cells, such as -12.5 and 1.25e-3. It gives exactly what `Number` does. */

/** All that float64 holds exactly. */
const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, n) => Number(`1e${n}`));
const [PLUS, MINUS, ZERO, LOWER_E] = [43, 45, 48, 101];

/** The upper 26 bits of a number. */
function upperHalf(x: number): number {
  const spread = x * (2 ** 27 + 1);
  return spread - (spread - x);
}

/** What rounding took from the product a·b, exactly (Dekker, 1971). */
function productError(a: number, b: number): number {
  const [a1, b1] = [upperHalf(a), upperHalf(b)];
  return a1 * b1 - a * b + a1 * (b - b1) + (a - a1) * b1 + (a - a1) * (b - b1);
}

/** (head·shift + tail) / divisor, correctly rounded, or NaN if it lies too near the middle of two floats to tell. */
function quotient(head: number, shift: number, tail: number, divisor: number): number {
  const dividend = head * shift;
  const rough = dividend / divisor;
  const remainder = dividend - rough * divisor - productError(rough, divisor);
  const correction = (remainder + (productError(head, shift) + tail)) / divisor;
  const result = rough + correction * (1 + 1e-9);
  return result === rough + correction * (1 - 1e-9) ? result : Number.NaN;
}

/** The exponent that `cell` ends in from `start` on, as in "e-07", or NaN. */
function exponentAt(cell: string, start: number): number {
  const sign = cell.charCodeAt(start + 1);
  const first = start + (sign === PLUS || sign === MINUS ? 2 : 1);
  let exponent = (cell.charCodeAt(start) | 32) === LOWER_E && first < cell.length ? 0 : Number.NaN;
  for (let i = first; i < cell.length && exponent >= 0; i++) {
    const digit = cell.charCodeAt(i) - ZERO;
    exponent = digit >= 0 && digit <= 9 ? 10 * exponent + digit : Number.NaN;
  }
  return sign === MINUS ? -exponent : exponent;
}

/** It keeps its results in fields, so that reading a cell allocates nothing. */
export class PlainNumber {
  value = 0.5;
  /** The decimal mark: none, one that could also group thousands, or one that could not. */
  mark: 'none' | 'unclear' | 'clear' = 'none';

  /** Whether `cell` has that form, with the mark whose character code is given. If so, the fields describe it. */
  read(cell: string, markCode: number): boolean {
    const start = cell.length > 0 && cell.charCodeAt(0) === MINUS ? 1 : 0;
    // The first 15 digits that count, and the rest.
    let head = 0;
    let tail = 0;
    let shift = 1;
    let markAt = -1;
    let end = start;
    for (; end < cell.length; end++) {
      const digit = cell.charCodeAt(end) - ZERO;
      if (digit < 0 || digit > 9) {
        if (digit + ZERO !== markCode || markAt >= 0) break;
        markAt = end;
      } else if (head < 1e14) head = 10 * head + digit;
      else {
        tail = 10 * tail + digit;
        shift *= 10;
      }
    }
    const count = end - start - (markAt < 0 ? 0 : 1);
    if (count === 0) return false;
    const decimals = markAt < 0 ? 0 : end - markAt - 1;
    const power = end < cell.length ? decimals - exponentAt(cell, end) : decimals;
    if (Number.isNaN(power)) return false;
    const mayGroup = decimals === 3 && count > 3 && count <= 6 && cell.charCodeAt(start) !== ZERO;
    this.mark = markAt < 0 ? 'none' : mayGroup ? 'unclear' : 'clear';
    let size = Number.NaN;
    if (power >= 0 && power < POWERS_OF_TEN.length && shift <= 1e6) {
      size = shift === 1 ? head / POWERS_OF_TEN[power] : quotient(head, shift, tail, POWERS_OF_TEN[power]);
    }
    this.value = Number.isNaN(size) ? Number(cell.replace(',', '.')) : start ? -size : size;
    return true;
  }
}
