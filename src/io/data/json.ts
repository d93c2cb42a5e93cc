/** JSON data, including what Stan, R and Python write for numbers that JSON lacks, and what hands add to it. */
import { InputError } from '../../errors.js';
import type { Dataset } from './dataset.js';
import { isMissing, readNumber } from './numbers.js';

const MAX_DEPTH = 64;

async function parseJson(text: string, file: string): Promise<unknown> {
  try {
    return JSON.parse(text);
  } catch {
    // Bare NaN and Infinity, comments, trailing commas and single quotes.
    const { default: JSON5 } = await import('json5');
    try {
      return JSON5.parse(text);
    } catch (error) {
      throw new InputError(
        `${file} is not valid JSON: ${(error as Error).message.replace('JSON5: ', '')} (line:column).`,
      );
    }
  }
}

/** A quoted number, or NaN for a word that means "missing". Commas and leading zeros mark text, such as a code. */
function quotedNumber(text: string): number | undefined {
  const cell = text.trim();
  if (isMissing(cell)) return Number.NaN;
  return /,|^0\d|^(true|false)$/i.test(cell) ? undefined : readNumber(cell, '.');
}

/** TF.js and arithmetic would both take null for 0, so it becomes NaN. */
function tidy(value: unknown, depth: number, file: string): unknown {
  if (depth > MAX_DEPTH) throw new InputError(`${file} is nested more than ${MAX_DEPTH} deep; flatten it.`);
  if (value === null) return Number.NaN;
  if (typeof value === 'string')
    return isMissing(value) && !/^(nan?|n\/a)$/i.test(value) ? value : (quotedNumber(value) ?? value);
  if (typeof value !== 'object') return value;
  if (!Array.isArray(value)) {
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key.trim(), tidy(item, depth + 1, file)]));
  }
  const labels = value.some((item) => typeof item === 'string' && quotedNumber(item) === undefined);
  return value.map((item) => {
    if (typeof item !== 'string') return tidy(item, depth + 1, file);
    return labels ? item : quotedNumber(item);
  });
}

/** The subscripts, from 1, of the first NaN in nested arrays. */
function firstGap(value: unknown): number[] | undefined {
  if (!Array.isArray(value)) return Number.isNaN(value) ? [] : undefined;
  for (const [i, item] of value.entries()) {
    const within = firstGap(item);
    if (within) return [i + 1, ...within];
  }
  return undefined;
}

export async function readJson(text: string, file: string): Promise<Dataset> {
  const value = tidy(await parseJson(text, file), 0, file);
  const gaps = new Map<string, string>();
  for (const [name, field] of typeof value === 'object' && !Array.isArray(value)
    ? Object.entries(value as object)
    : []) {
    const gap = firstGap(field);
    if (gap) gaps.set(name, gap.length > 0 ? `element [${gap}]` : 'its only element');
  }
  return { value, source: file, faults: new Map(), gaps };
}
