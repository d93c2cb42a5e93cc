/** Data as a model receives it, with what is known to be wrong with each field. */

export interface Dataset {
  /** Plain JavaScript. A missing value is NaN. */
  readonly value: unknown;
  /** Where the data came from, for messages. */
  readonly source: string;
  /** Why a field cannot be used. It is an error only if the model reads that field. */
  readonly faults: ReadonlyMap<string, string>;
  /** Where the first missing value of a field is: `line 7`. */
  readonly gaps: ReadonlyMap<string, string>;
  /** A line for each kind of row that was skipped, and for each guess. */
  readonly notices: readonly string[];
  /** Further names by which a model may ask for a field. */
  readonly aliases: ReadonlyMap<string, string>;
}

export const datasetOf = (value: unknown, source = 'The data'): Dataset => ({
  value,
  source,
  faults: new Map(),
  gaps: new Map(),
  notices: [],
  aliases: new Map(),
});

/** The subscripts, from 1, of the first NaN in nested arrays. */
function firstGap(value: unknown): number[] | undefined {
  if (!Array.isArray(value)) return Number.isNaN(value) ? [] : undefined;
  if (!Array.isArray(value[0])) {
    const index = value.findIndex(Number.isNaN);
    return index < 0 ? undefined : [index + 1];
  }
  const index = value.findIndex(firstGap);
  return index < 0 ? undefined : [index + 1, ...(firstGap(value[index]) ?? [])];
}

/** The data of a file that holds arrays by name, or one array. */
export function datasetOfArrays(value: unknown, file: string, notices: readonly string[] = []): Dataset {
  const gaps = new Map<string, string>();
  for (const [name, field] of typeof value === 'object' && !Array.isArray(value) ? Object.entries(value ?? {}) : []) {
    const gap = firstGap(field);
    if (gap) gaps.set(name, gap.length > 0 ? `element [${gap}]` : 'its only element');
  }
  return { ...datasetOf(value, file), gaps, notices };
}

/** Nested arrays of this shape. Element [i, j, ...] is `at(start + i·strides[0] + j·strides[1] + ...)`. */
export function nested(
  at: (offset: number) => unknown,
  shape: number[],
  strides: number[],
  start = 0,
  axis = 0,
): unknown {
  if (axis === shape.length) return at(start);
  const [length, stride] = [shape[axis], strides[axis]];
  // Rows and numbers are stored by separate statements, so that the engine keeps arrays of numbers unboxed.
  if (axis < shape.length - 1)
    return Array.from({ length }, (_, i) => nested(at, shape, strides, start + i * stride, axis + 1));
  const entries = new Array(length);
  for (let i = 0; i < length; i++) {
    const entry = at(start + i * stride);
    if (typeof entry !== 'number') return Array.from({ length }, (_, k) => at(start + k * stride));
    entries[i] = entry;
  }
  return entries;
}

/** The strides of an array whose first index changes fastest, as in R and Fortran, or else whose last does. */
export const stridesOf = (shape: number[], isColumnMajor: boolean): number[] =>
  shape.map((_, axis) => (isColumnMajor ? shape.slice(0, axis) : shape.slice(axis + 1)).reduce((a, b) => a * b, 1));
