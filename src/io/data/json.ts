/** JSON data, including what Stan, R and Python write for numbers that JSON lacks, and what hands add to it. */
import { InputError } from '../../errors.js';
import { type Dataset, datasetOfArrays } from './dataset.js';
import { isMissing, readNumber } from './numbers.js';

const MAX_DEPTH = 64;

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // Python writes NaN and Infinity bare. JSON5 would take them too, but is fifty times slower.
    const bare = /"[^"\\]*(?:\\.[^"\\]*)*"|NaN|Infinity/g;
    return JSON.parse(text.replace(bare, (word) => (word === 'NaN' ? 'null' : word === 'Infinity' ? '1e999' : word)));
  }
}

async function parseLeniently(text: string, file: string): Promise<unknown> {
  try {
    return parseJson(text);
  } catch {
    // Comments, trailing commas and single quotes.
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
  if (value.every((item) => typeof item === 'number')) return value;
  const labels = value.some((item) => typeof item === 'string' && quotedNumber(item) === undefined);
  return value.map((item) => {
    if (typeof item !== 'string') return tidy(item, depth + 1, file);
    return labels ? item : quotedNumber(item);
  });
}

export const readJson = async (text: string, file: string): Promise<Dataset> =>
  datasetOfArrays(tidy(await parseLeniently(text, file), 0, file), file);
