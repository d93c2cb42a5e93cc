/** Between flat lists of numbers and records of named numbers and arrays. */

import type { Shape } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import { isRecord } from '../options.js';
import { checkName } from '../parameters.js';
import type { Variable } from '../target.js';
import { isList, showShape } from '../values.js';
import { Complaint } from './calls.js';

/** A number, or an array of them to any depth. Truth values count as 0 and 1. */
export type Quantity = number | boolean | ArrayLike<number> | readonly Quantity[];

export function named(variables: readonly Variable[], flat: readonly number[]): Record<string, Quantity> {
  let next = 0;
  const take = (shape: Shape, axis: number): Quantity => {
    if (axis === shape.length) return flat[next++];
    const list: Quantity[] = [];
    for (let i = 0; i < shape[axis]; i++) list.push(take(shape, axis + 1));
    return list;
  };
  const values: Record<string, Quantity> = {};
  for (const { name, shape } of variables) values[name] = take(shape, 0);
  return values;
}

const WANTED = 'named numbers or arrays of numbers';

/** The variables that a first result of the user's function holds. */
export function variablesIn(result: unknown): Variable[] | Complaint {
  if (!isRecord(result)) return new Complaint(WANTED, 'write it as in () => ({ total })');
  return Object.entries(result).map(([name, value]) => {
    checkName(name);
    const shape: number[] = [];
    for (let first = value; isList(first); first = first[0]) shape.push(first.length);
    if (shape.includes(0)) throw new InputError(`The reported ${name} is empty; give it one fixed length.`);
    return { name, shape };
  });
}

export function flattened(variables: readonly Variable[], result: unknown, wanted = WANTED): number[] | Complaint {
  const flat: number[] = [];
  const collect = (value: unknown, shape: Shape, axis: number): boolean => {
    if (axis === shape.length) {
      flat.push(Number(value));
      return typeof value === 'number' || typeof value === 'boolean';
    }
    if (!isList(value) || value.length !== shape[axis]) return false;
    for (let i = 0; i < value.length; i++) if (!collect(value[i], shape, axis + 1)) return false;
    return true;
  };
  const wrong = variables.find(({ name, shape }) => !collect((result as Record<string, unknown>)?.[name], shape, 0));
  if (!wrong) return flat;
  const form = wrong.shape.length === 0 ? 'a number' : `numbers of shape ${showShape(wrong.shape)}`;
  return new Complaint(wanted, `${wrong.name} must be ${form} every time`);
}
