/** Checks on the records of options that users write, so that a misspelt key is never ignored. */

import { isTensor, type Shape } from '../compiler/index.js';
import { InputError } from '../errors.js';
import { isList, showValue } from './values.js';

export interface ShapeOption {
  /** The shape of an array of independent copies. */
  readonly shape?: number | readonly number[];
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !isList(value) && !isTensor(value) && !(value instanceof Promise);

export function checkKeys(owner: string, options: unknown, known: readonly string[]): void {
  if (!isRecord(options)) {
    throw new InputError(`${owner} expected its options, { ${known.join(', ')} }, but got ${showValue(options)}.`);
  }
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown !== undefined) throw new InputError(`${owner} has no option "${unknown}"; it takes ${known.join(', ')}.`);
}

export function checkFunctions(functions: Readonly<Record<string, unknown>>): void {
  for (const [key, value] of Object.entries(functions)) {
    if (typeof value !== 'function') throw new InputError(`${key} must be a function, but is ${showValue(value)}.`);
  }
}

export function checkCount(what: string, value: unknown, least = 1): number {
  if (Number.isSafeInteger(value) && (value as number) >= least) return value as number;
  throw new InputError(`${what} must be a whole number, at least ${least}, but is ${showValue(value)}.`);
}

/** The `{ shape }` that ends a call, if there is one. `usage` is the call without it: `normal(mean, sd)`. */
export function shapeOption(usage: string, trailing: readonly unknown[]): Shape | undefined {
  const [options = {}] = trailing;
  if (trailing.length > 1 || !isRecord(options)) {
    throw new InputError(`${usage} was given too many arguments; only { shape } may follow those.`);
  }
  checkKeys(usage, options, ['shape']);
  if (!('shape' in options)) return undefined;
  return [options.shape].flat(2).map((length) => checkCount(`Each length in the shape of ${usage}`, length));
}

// What the language, test runners and consoles look up on any object.
const PROBED = new Set(['then', 'toJSON', 'default', '__esModule', 'asymmetricMatch', 'nodeType', '$$typeof']);

/** `record`, except that reading a key it lacks throws where it would have given undefined. */
export function strictRecord<T extends object>(
  record: T,
  complaint: (key: string) => string,
  onRead?: (key: string) => void,
): T {
  return new Proxy(record, {
    get(target, key) {
      if (typeof key === 'string' && Object.hasOwn(target, key)) onRead?.(key);
      else if (typeof key === 'string' && !(key in target) && !PROBED.has(key)) throw new InputError(complaint(key));
      return Reflect.get(target, key);
    },
  });
}
