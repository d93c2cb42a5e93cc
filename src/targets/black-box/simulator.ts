/** The part of a definition that says how a state is scored: by a likelihood, or by simulating. */

import { InputError } from '../../errors.js';
import { checkFunctions } from '../options.js';
import { showValue } from '../values.js';
import { aNumber, Complaint, guarded } from './calls.js';
import type { BlackBoxBase, Eventually, Random } from './target.js';

export interface SimulationContext {
  readonly random: Random;
  /** A simulation that is sure to end further away than this may stop and return Infinity. */
  readonly tolerance: number;
}

export type Scoring<Given> =
  | {
      /** A model that declares its `rows` is given those to use, by their numbers from 0. */
      readonly logLikelihood: (given: Given, rows: readonly number[]) => Eventually<number>;
    }
  | {
      /** Simulates data, and gives their distance from what was observed. */
      readonly distance: (given: Given, context: SimulationContext) => Eventually<number>;
      readonly tolerance: number;
    };

/** A difference of equal numbers may round to just below 0. */
const LEAST_DISTANCE = -1e-9;

/** A signed difference would hit whenever it is negative, and nothing else would show it. */
const aDistance = (result: unknown): number | Complaint =>
  typeof result === 'number' && result < LEAST_DISTANCE
    ? new Complaint('0 or more', 'take the absolute value of a difference, and return Infinity for a miss')
    : aNumber(result);

export const scoringKeys = (definition: object): string[] =>
  'distance' in definition ? ['distance', 'tolerance'] : ['logLikelihood'];

/** `given` makes the user's argument from a state. The likelihood may be given other rows than `allRows`. */
export function scoringOf<State, Given>(
  definition: Scoring<Given>,
  given: (state: State) => Given,
  describe: (state: State) => string,
  allRows?: readonly number[],
): Pick<BlackBoxBase<State>, 'logLikelihood' | 'simulator'> {
  if (!('distance' in definition)) {
    const { logLikelihood } = definition;
    checkFunctions({ logLikelihood });
    const call = (state: State, rows = allRows) => logLikelihood(given(state), rows as readonly number[]);
    return { logLikelihood: guarded({ name: 'logLikelihood', call, describe, check: aNumber }) };
  }
  const { distance, tolerance } = definition;
  checkFunctions({ distance });
  if (!Number.isFinite(tolerance) || tolerance < 0) {
    throw new InputError(
      `tolerance must be the greatest distance to accept, 0 or more, but is ${showValue(tolerance)}.`,
    );
  }
  const call = (state: State, random: Random, tolerance: number) => distance(given(state), { random, tolerance });
  const simulator = { tolerance, distance: guarded({ name: 'distance', call, describe, check: aDistance }) };
  return { logLikelihood: () => 0, simulator };
}
