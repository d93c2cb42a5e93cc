/** Checks on the parts that users define, and on what their functions return. */

import { isTensor, type Shape, type Tensor, tf } from '../compiler/index.js';
import { InputError } from '../errors.js';
import { withMathRandom } from '../host-random.js';
import { checkKeys, isRecord } from './options.js';
import { showShape, showValue } from './values.js';

/** A definition may be a copy of another, and so already have its `part`. */
export function checkDefinition(
  owner: string,
  definition: unknown,
  { required, optional = [] }: { required: readonly string[]; optional?: readonly string[] },
): void {
  const { part, ...own } = isRecord(definition) ? definition : { part: undefined };
  checkKeys(owner, isRecord(definition) ? own : definition, [...required, ...optional]);
  for (const key of [...required, ...optional]) {
    const value = (own as Record<string, unknown>)[key];
    const type = key === 'name' ? 'string' : 'function';
    if (typeof value === type || (value === undefined && !required.includes(key))) continue;
    throw new InputError(`In ${owner}, ${key} must be a ${type}, but is ${showValue(value)}.`);
  }
}

/** Calls a part's move. It runs once, to be traced, so a number from any stream but its own would be frozen into it. */
export const tracingMove = <T>(owner: string, move: () => T): T =>
  withMathRandom(() => {
    throw new InputError(
      `${owner} calls Math.random or a random op of tf, whose numbers would be drawn once and then frozen; ` +
        'use random.normal(shape) or random.uniform(shape), from its second argument.',
    );
  }, move);

export function checkedVector(what: string, value: unknown, shape: Shape): Tensor {
  if (isTensor(value) && String(value.shape) === String(shape)) return value;
  throw new InputError(`${what} must be a tensor of shape ${showShape(shape)}, but is ${showValue(value)}.`);
}

export function checkedScalar(what: string, value: unknown): Tensor {
  if (typeof value === 'number') return tf.scalar(value);
  if (isTensor(value) && value.size === 1) return value.reshape([]);
  const remedy = isTensor(value) ? '; add up its terms with .sum()' : '';
  throw new InputError(`${what} must be a scalar tensor or a number, but is ${showValue(value)}${remedy}.`);
}

/** What `owner` returned for the point `from`. */
export function checkedMove(owner: string, result: unknown, from: Tensor): { x: Tensor; logCorrection: Tensor } {
  if (!isRecord(result)) {
    throw new InputError(`${owner} must return { x, logCorrection }, but returned ${showValue(result)}.`);
  }
  return {
    x: checkedVector(`The x that ${owner} returns`, result.x, from.shape),
    logCorrection: checkedScalar(`The logCorrection that ${owner} returns`, result.logCorrection),
  };
}

/** `make`, called at most once for each argument. */
export function cached<Key, Value>(make: (key: Key) => Value): (key: Key) => Value {
  const made = new Map<string, Value>();
  return (key) => {
    const text = JSON.stringify(key);
    if (!made.has(text)) made.set(text, make(key));
    return made.get(text) as Value;
  };
}
