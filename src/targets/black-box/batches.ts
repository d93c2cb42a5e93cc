/** Lets a vectorised function be asked about one point at a time: the points that are waited on go to it together. */
import { InputError } from '../../errors.js';
import { isList, showValue } from '../values.js';
import { Complaint, guarded, type UserFunction } from './calls.js';
import type { Eventually } from './target.js';

/** A function of one point's argument or, if it is vectorised, of an array of them. */
export interface PointFunction<State, Result> extends Omit<UserFunction<State, [], Result>, 'call'> {
  call(given: never): unknown;
  given(state: State): unknown;
}

interface Request<State, Result> {
  readonly state: State;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** One batch is under way at a time. It leaves once no chain can go on without an answer. */
export function gathering<State, Result>(evaluate: (states: State[]) => Promise<Result[]>) {
  let waiting: Request<State, Result>[] = [];
  let isBusy = false;
  async function send(): Promise<void> {
    const batch = waiting;
    waiting = [];
    try {
      const results = await evaluate(batch.map(({ state }) => state));
      for (let k = 0; k < batch.length; k++) batch[k].resolve(results[k]);
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
    isBusy = waiting.length > 0;
    if (isBusy) setImmediate(send);
  }
  return (state: State): Promise<Result> =>
    new Promise((resolve, reject) => {
      waiting.push({ state, resolve, reject });
      if (!isBusy) setImmediate(send);
      isBusy = true;
    });
}

function batched<State, Result>({ name, call, given, describe, check }: PointFunction<State, Result>) {
  const callWith = guarded({
    name,
    call: (states: State[]) => call(states.map(given) as never),
    describe: (states) => describe(states[0]) + (states.length > 1 ? ` and ${states.length - 1} other points` : ''),
    check: (all) =>
      isList(all) ? all : new Complaint('an array', 'it is vectorised, so give a result for each point'),
  });
  async function evaluate(states: State[]): Promise<Result[]> {
    const all = await callWith(states);
    if (all.length !== states.length) {
      throw new InputError(`${name} returned ${all.length} results for ${states.length} points; give one for each.`);
    }
    return states.map((state, k) => {
      const result = check(all[k]);
      if (result instanceof Complaint) throw result.about(name, all[k], describe(state));
      return result;
    });
  }
  return gathering<State, Result>((states) =>
    evaluate(states).catch(async (error) => {
      // The points are tried singly, so that the error names the one at fault.
      if (states.length > 1 && !(error instanceof InputError)) for (const state of states) await evaluate([state]);
      throw error;
    }),
  );
}

/** The user's function, as a function of one state. */
export function byPoint<State, Result>(
  user: PointFunction<State, Result>,
  vectorised: unknown = false,
): (state: State) => Eventually<Result> {
  if (typeof vectorised !== 'boolean') {
    throw new InputError(`vectorised must be true or false, but is ${showValue(vectorised)}.`);
  }
  const { call, given } = user;
  return vectorised ? batched(user) : guarded({ ...user, call: (state: State) => call(given(state) as never) });
}
