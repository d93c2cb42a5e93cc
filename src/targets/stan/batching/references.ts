/**
 * A number that depends on the parameters is not known while a program runs. In its place goes a reference to one
 * element of a source, which is an input or the results of one call site. A reference is itself a float64, from a narrow
 * band just above 2¹⁰⁰⁰, so indexing, assignment and rearrangement need not tell it from data.
 */

export const MOST_SOURCES = 2 ** 18;
export const MOST_OFFSETS = 2 ** 28;

const UNIT = 2 ** 948;
const FIRST = 2 ** 1000;
const END = FIRST + MOST_SOURCES * MOST_OFFSETS * UNIT;
const SOURCE_UNIT = MOST_OFFSETS * UNIT;

export const reference = (source: number, offset: number): number => FIRST + source * SOURCE_UNIT + offset * UNIT;

export const isReference = (x: number): boolean => x >= FIRST && x < END;

export const sourceOf = (x: number): number => Math.floor((x - FIRST) / SOURCE_UNIT);

export const offsetOf = (x: number): number => (x - FIRST - sourceOf(x) * SOURCE_UNIT) / UNIT;

/** The reference that many elements further on. */
export const advanced = (x: number, elements: number): number => x + elements * UNIT;

export function hasReference(elements: Float64Array): boolean {
  for (let i = 0; i < elements.length; i++) if (isReference(elements[i])) return true;
  return false;
}

/** `count` references to consecutive elements. */
export function referencesFrom(first: number, count: number): Float64Array {
  const elements = new Float64Array(count);
  for (let i = 0; i < count; i++) elements[i] = advanced(first, i);
  return elements;
}

/** The sources that some elements refer to, added to `found`. */
export function sourcesIn(elements: Float64Array, found = new Set<number>()): Set<number> {
  for (let i = 0, last = -1; i < elements.length; i++) {
    if (!isReference(elements[i]) || sourceOf(elements[i]) === last) continue;
    last = sourceOf(elements[i]);
    found.add(last);
  }
  return found;
}
