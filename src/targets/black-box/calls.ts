/** Calls a user's functions so that whatever goes wrong names the function and the point. */

import { isTensor } from '../../compiler/index.js';
import { isPackageFrame } from '../../compiler/tracing/call-site.js';
import { InputError, RunError } from '../../errors.js';
import { showValue } from '../values.js';
import type { Eventually } from './target.js';

/** The frames of a stack from the user's innermost one up to this package's call of the user's function. */
function usersFrames({ stack = '' }: Error): string[] {
  const frames: string[] = [];
  for (const line of stack.split('\n')) {
    if (!/^\s+at /.test(line) || line.includes('node:internal')) continue;
    if (!isPackageFrame(line)) frames.push(line);
    else if (frames.length > 0) break;
  }
  return frames;
}

function failure(name: string, point: string, thrown: unknown): Error {
  if (thrown instanceof InputError) return thrown;
  const error = typeof (thrown as Error | undefined)?.message === 'string' ? (thrown as Error) : undefined;
  const what = error ? `${error.name}: ${error.message}` : String(thrown);
  const lines = [`${name} failed at ${point}, where it threw ${what}`, ...(error ? usersFrames(error) : [])];
  if (name.startsWith('log')) lines.push('If the density is 0 there, catch the error and return -Infinity.');
  if (name === 'distance') lines.push('If that simulation is a miss, catch the error and return Infinity.');
  return new RunError(lines.join('\n'), { cause: thrown });
}

export interface UserFunction<State, Args extends unknown[], Result> {
  readonly name: string;
  call(state: State, ...args: Args): unknown;
  describe(state: State): string;
  /** Gives the result in its proper form, or what is wrong with it. */
  check(result: unknown): Result | Complaint;
}

/** What is wrong with a result, in words to make an error of. */
export class Complaint {
  constructor(
    readonly wanted: string,
    readonly remedy: string,
  ) {}

  about(name: string, result: unknown, point: string): InputError {
    return new InputError(
      `${name} must return ${this.wanted}, but returned ${showValue(result)} at ${point}; ${this.remedy}.`,
    );
  }
}

function remedyFor(result: unknown): string {
  if (result === undefined) return 'check that it has a return statement';
  return isTensor(result) ? 'use plain arithmetic, or defineTarget for tensors' : 'return one plain number';
}

export const aNumber = (result: unknown): number | Complaint =>
  typeof result === 'number' ? result : new Complaint('a number', remedyFor(result));

const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof value === 'object' && typeof (value as PromiseLike<unknown> | null)?.then === 'function';

/** The function may be asynchronous. */
export function guarded<State, Args extends unknown[], Result>(user: UserFunction<State, Args, Result>) {
  const { name, call, describe, check } = user;
  const checked = (state: State, result: unknown): Result => {
    const value = check(result);
    if (!(value instanceof Complaint)) return value;
    throw value.about(name, result, describe(state));
  };
  return (state: State, ...args: Args): Eventually<Result> => {
    let result: unknown;
    try {
      result = call(state, ...args);
    } catch (thrown) {
      throw failure(name, describe(state), thrown);
    }
    if (!isThenable(result)) return checked(state, result);
    return Promise.resolve(result).then(
      (value) => checked(state, value),
      (thrown) => Promise.reject(failure(name, describe(state), thrown)),
    );
  };
}

/** The function must answer at once. */
export function guardedNow<State, Args extends unknown[], Result>(user: UserFunction<State, Args, Result>) {
  const call = guarded(user);
  return (state: State, ...args: Args): Result => {
    const result = call(state, ...args);
    if (!(result instanceof Promise)) return result;
    result.catch(() => {});
    throw new InputError(`${user.name} cannot be asynchronous; leave slow work to the likelihood.`);
  };
}
