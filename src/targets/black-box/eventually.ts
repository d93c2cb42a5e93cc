/** Steps that wait only if they must: a promise and an await cost more than a cheap likelihood does. */
import type { Eventually } from './target.js';

export const after = <A, B>(value: Eventually<A>, next: (value: A) => Eventually<B>): Eventually<B> =>
  value instanceof Promise ? value.then(next) : next(value);

export const together = <T>(values: Eventually<T>[]): Eventually<T[]> =>
  values.some((value) => value instanceof Promise) ? Promise.all(values) : (values as T[]);

/** Takes steps `from` to `count` − 1, each once the one before has ended, and hands its result on. */
export function inTurn<T>(
  count: number,
  step: (value: T, k: number) => Eventually<T>,
  first: T,
  from = 0,
): Eventually<T> {
  let value = first;
  for (let k = from; k < count; k++) {
    const next = step(value, k);
    if (next instanceof Promise) return next.then((result) => inTurn(count, step, result, k + 1));
    value = next;
  }
  return value;
}
