/** Black boxes whose state is any plain data, with the user's own moves. */

import { InputError } from '../../errors.js';
import { isPlainData, isSameData } from '../../plain-data.js';
import { checkFunctions, checkKeys, isRecord } from '../options.js';
import { elementNames } from '../parameters.js';
import { showValue } from '../values.js';
import { aNumber, Complaint, guarded, guardedNow } from './calls.js';
import { flattened, type Quantity, variablesIn } from './quantities.js';
import { CountedRandom } from './random.js';
import { type Scoring, scoringKeys, scoringOf } from './simulator.js';
import type { CustomTarget, Move, MoveContext, MoveResult, Random } from './target.js';

export type BlackBoxStates<State> = Scoring<State> & {
  /** An exact draw of the prior, which is the reference. */
  readonly draw: (random: Random) => State;
  /** The density of `draw`, up to a constant. Proposals need it. */
  readonly logPrior?: (state: State) => number;
  /** Each is made once in a scan, in order, on a copy of the state that it may change. */
  readonly moves: readonly Move<State>[];
  /** The numbers to keep of a state. */
  readonly report: (state: State) => Record<string, Quantity>;
};

/** Far quicker than `structuredClone` on arrays and plain objects. */
function cloned<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(cloned) as T;
  if (Object.getPrototypeOf(value) !== Object.prototype) return structuredClone(value);
  const copy = { ...value };
  for (const key in copy) copy[key] = cloned(copy[key]);
  return copy;
}

export const LONGEST_DESCRIPTION = 400;

/** JSON would leave out the contents of maps and sets, and refuses bigints and circles. */
function spelledOut(state: unknown): string {
  const seen = new Set<unknown>();
  return JSON.stringify(state, (_, value) => {
    if (typeof value !== 'object' || value === null) return typeof value === 'bigint' ? String(value) : value;
    if (seen.has(value)) return '(as before)';
    seen.add(value);
    return value instanceof Map || value instanceof Set ? [...value] : value;
  });
}

function describe(state: unknown): string {
  let text: string | undefined;
  try {
    text = JSON.stringify(state);
  } catch {
    // It is spelled out below, which is slower.
  }
  const whole = `the state ${text === undefined || text.includes('{}') ? spelledOut(state) : text}`;
  return whole.length > LONGEST_DESCRIPTION ? `${whole.slice(0, LONGEST_DESCRIPTION - 3)}...` : whole;
}

const plainData = (state: unknown): unknown =>
  state !== undefined && isPlainData(state)
    ? state
    : new Complaint('plain data', 'make it of numbers, text, arrays and plain objects, with no class or function');

function moveChecker(hasPrior: boolean) {
  const complaint = (remedy: string) => new Complaint('{ proposal, logRatio }, { state } or nothing', remedy);
  return (result: unknown): MoveResult<unknown> | Complaint => {
    if (result === undefined || result === null) return result;
    if (!isRecord(result) || 'proposal' in result === 'state' in result) {
      return complaint('give the new state under one of those names');
    }
    const [main, ...numbers] = 'state' in result ? ['state', 'duration'] : ['proposal', 'logRatio', 'duration'];
    for (const key in result) {
      if (key === main) continue;
      if (!numbers.includes(key)) return complaint(`leave out "${key}"`);
      if (typeof result[key] !== 'number' || Number.isNaN(result[key])) return complaint(`${key} must be a number`);
    }
    if (main === 'proposal' && !hasPrior) return complaint('a proposal needs logPrior, which is () => 0 if it is flat');
    return result as MoveResult<unknown>;
  };
}

/** A move that changes its copy and returns nothing was meant to change the chain, which would never move. */
const onCopy = (name: string, move: Move<unknown>) => (state: unknown, context: MoveContext) => {
  const copy = cloned(state);
  const checked = (result: unknown): unknown => {
    if (result !== undefined || isSameData(copy, state)) return result;
    throw new InputError(
      `${name} changed its copy of the state but returned nothing; return { proposal }, or null to stay.`,
    );
  };
  const result = move(copy, context);
  return result instanceof Promise ? result.then(checked) : checked(result);
};

export function customBox(definition: BlackBoxStates<unknown>): CustomTarget {
  const keys = ['draw', 'moves', ...scoringKeys(definition), 'report', 'logPrior'];
  checkKeys(`defineBlackBox({ draw, moves, ${keys[2]}, report })`, definition, keys);
  const { draw, moves, report, logPrior = () => 0 } = definition;
  if (!Array.isArray(moves) || moves.length === 0) {
    throw new InputError(`moves must be an array of at least one function, but is ${showValue(moves)}.`);
  }
  checkFunctions({ draw, report, logPrior, ...Object.fromEntries(moves.map((move, i) => [`Move ${i + 1}`, move])) });

  const drawing = { name: 'draw', call: (random: Random) => draw(random), describe: () => 'a draw of the prior' };
  const example = guardedNow({ ...drawing, check: plainData })(new CountedRandom([0, 0], 0, 0, 0));
  const reporting = { name: 'report', call: (state: unknown) => report(state), describe };
  const variables = guardedNow({ ...reporting, check: variablesIn })(example);
  if (variables.length === 0) throw new InputError('report must give at least one number, as in ({ size }).');
  const check = moveChecker(definition.logPrior !== undefined);
  return {
    kind: 'black-box',
    form: 'custom',
    dim: 0,
    variables,
    names: elementNames(variables),
    draw: guardedNow({ ...drawing, check: (state) => state }),
    moves: moves.map((move, i) => {
      const name = move.name ? `The move ${move.name}` : `Move ${i + 1}`;
      return guarded({ name, call: onCopy(name, move), describe, check });
    }),
    logPrior: guardedNow({ name: 'logPrior', call: (state: unknown) => logPrior(state), describe, check: aNumber }),
    ...scoringOf(definition, (state) => state, describe),
    report: guardedNow({ ...reporting, check: (result) => flattened(variables, result) }),
    describe,
  };
}
