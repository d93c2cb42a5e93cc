/** Watches the calls of a black box: it counts them, and tells of each as it begins. */
import type { EvaluationCounts } from '../../diagnostics/results.js';
import type { BlackBoxTarget } from '../../targets/black-box/target.js';

/** Where a tally counts the calls of each kind. A simulation counts as a density. */
const [DENSITY, GRADIENT, OTHER] = [0, 1, 2];
export const TALLY_LENGTH = 3;

export const evaluationsIn = (tally: Float64Array): EvaluationCounts => ({
  density: tally[DENSITY],
  gradient: tally[GRADIENT],
});

export const callsIn = (tally: Float64Array): number => tally[DENSITY] + tally[GRADIENT] + tally[OTHER];

/** `target`, with each call of the user's code added to `tally`, and `note` told of its state beforehand. */
export function watched(target: BlackBoxTarget, tally: Float64Array, note: (state: unknown) => void): BlackBoxTarget {
  const counted =
    <State, A, B, Result>(call: (state: State, a: A, b: B) => Result, kind: number) =>
    (state: State, a: A, b: B): Result => {
      note(state);
      tally[kind]++;
      return call(state, a, b);
    };
  const { logPrior, logLikelihood, gradient, report, simulator, subsets, moves } = target as never as Record<
    string,
    never
  >;
  const within = (part: Record<string, never> | undefined, key: string) =>
    part && { ...part, [key]: counted(part[key], DENSITY) };
  return {
    ...target,
    logPrior: counted(logPrior, OTHER),
    logLikelihood: simulator ? logLikelihood : counted(logLikelihood, DENSITY),
    gradient: gradient && counted(gradient, GRADIENT),
    report: counted(report, OTHER),
    simulator: within(simulator, 'distance'),
    subsets: within(subsets, 'logLikelihood'),
    moves: (moves as never[] | undefined)?.map((move) => counted(move, OTHER)),
  } as never;
}
