/** Finds the data that a likelihood explains, and which of it each prediction replicates. */
import * as graph from '../compiler/graph/index.js';
import { InputError } from '../errors.js';
import type { Observed } from './generated.js';
import { isRecord } from './options.js';
import { checkName } from './parameters.js';
import type { CompiledTarget } from './target.js';
import { isList, nodeWithGaps, showValue } from './values.js';

/** More are the rows of a loop, and not the variables of a model. */
const MOST_ARRAYS = 8;

let noted: Observed[] | undefined;

function haveSameValues(a: ArrayLike<number>, b: ArrayLike<number>): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

/** A distribution passes the value of its `logProb` through this. An array of constants is taken to be data. */
export function noteObserved(value: graph.Node): graph.Node {
  if (!noted || graph.sizeOf(value.shape) < 2 || !graph.isConstant(value)) return value;
  const values = graph.constantValues(value);
  if (noted.length <= MOST_ARRAYS && !noted.some((known) => haveSameValues(known.values, values))) {
    noted.push({ name: '', shape: value.shape, values });
  }
  return value;
}

/** The result of `work`, and the arrays whose log probability it asked for. They have no names yet. */
export function notingObserved<T>(work: () => T): [T, Observed[]] {
  const [outer, own] = [noted, [] as Observed[]];
  noted = own;
  try {
    const result = work();
    return [result, own.length > MOST_ARRAYS ? [] : own];
  } finally {
    noted = outer;
  }
}

function arrayOf(name: string, value: unknown): Observed {
  const node = nodeWithGaps(value, `The observed ${name}`);
  return { name, shape: node.shape, values: graph.constantValues(node) };
}

/** From a definition's `observed`. */
export function observedFrom(given: unknown): Observed[] {
  if (!isRecord(given)) {
    throw new InputError(`observed must name its arrays, as in { y }, but is ${showValue(given)}.`);
  }
  for (const name of Object.keys(given)) checkName(name);
  return Object.entries(given).map(([name, value]) => arrayOf(name, value));
}

/** The field of the data, if it is an array of numbers of this shape. */
function fieldOf(data: unknown, name: string, shape: graph.Shape): Observed | undefined {
  const value = isRecord(data) && Object.hasOwn(data, name) ? data[name] : undefined;
  if (!isList(value) || value.length !== shape[0] || isList(value[0]) !== shape.length > 1) return undefined;
  try {
    const field = arrayOf(name, value);
    return graph.sameShape(field.shape, shape) ? field : undefined;
  } catch {
    return undefined;
  }
}

/** The name of the data that `y_rep`, `yrep`, `y_pred` and the like replicate. */
const stemOf = (name: string): string => name.replace(/[_.]?(rep|pred|ppc|sim|tilde)$/i, '');

/**
 * The observed data under the names that ArviZ looks for. What a prediction replicates has that prediction's name, and
 * other arrays have the names of the fields of `data` that they equal.
 */
export function observedData({ observed = [], generated }: CompiledTarget, data: unknown): Observed[] {
  const fields = isRecord(data) ? Object.keys(data) : [];
  const named = observed.map((array) => {
    const isEqual = (field: string) => haveSameValues(fieldOf(data, field, array.shape)?.values ?? [], array.values);
    return { ...array, name: array.name || (fields.find(isEqual) ?? '') };
  });
  const predictions = generated?.predictions ?? [];
  const replicated = predictions.map(({ name, shape }) => {
    const fits = (other: { shape: graph.Shape }): boolean => graph.sameShape(other.shape, shape);
    const candidates = named.filter(fits);
    const isOnlyPair = candidates.length === 1 && predictions.filter(fits).length === 1;
    return (
      candidates.find((array) => [name, stemOf(name)].includes(array.name)) ??
      (isOnlyPair ? candidates[0] : (fieldOf(data, name, shape) ?? fieldOf(data, stemOf(name), shape)))
    );
  });
  const paired = predictions.flatMap(({ name }, i) => (replicated[i] ? [{ ...replicated[i], name }] : []));
  const others = named
    .filter((array) => !replicated.includes(array) && !predictions.some(({ name }) => name === array.name))
    .map((array, i) => ({ ...array, name: array.name || `observed${i > 0 ? `_${i + 1}` : ''}` }));
  return [...paired, ...others];
}
