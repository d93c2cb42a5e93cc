/** Notes each call of a black box as it begins, so that its point can be named if the call hangs or kills its thread. */
import { LONGEST_DESCRIPTION } from '../../targets/black-box/custom.js';
import type { BlackBoxTarget, ModelState, Vector } from '../../targets/black-box/target.js';

/** `target`, with `note` told of the state before each call of the user's code. */
export function noting(target: BlackBoxTarget, note: (state: unknown) => void): BlackBoxTarget {
  const noted =
    <State, A, B, Result>(call: (state: State, a: A, b: B) => Result) =>
    (state: State, a: A, b: B): Result => {
      note(state);
      return call(state, a, b);
    };
  const { logPrior, logLikelihood, report, simulator, subsets, moves } = target as never as Record<string, never>;
  const within = (part: Record<string, never> | undefined, key: string) => part && { ...part, [key]: noted(part[key]) };
  return {
    ...target,
    logPrior: noted(logPrior),
    logLikelihood: noted(logLikelihood),
    report: noted(report),
    simulator: within(simulator, 'distance'),
    subsets: within(subsets, 'logLikelihood'),
    moves: (moves as never[] | undefined)?.map(noted),
  } as never;
}

/** Where each number lies in a worker's record. The point is a vector, or a custom state's description. */
const [CALLS, LENGTH, MODEL, POINT] = [0, 1, 2, 3];

/** A worker's latest call, in memory that the main thread can read however busy or dead the worker is. */
export class LastCall {
  private state: unknown;

  constructor(
    private readonly target: BlackBoxTarget,
    readonly memory = new Float64Array(new SharedArrayBuffer(8 * (POINT + (target.dim || LONGEST_DESCRIPTION)))),
  ) {}

  readonly note = (state: unknown): void => {
    const { memory, target } = this;
    if (memory[CALLS]++ > 0 && state === this.state) return;
    this.state = state;
    if (target.form === 'custom') {
      const text = target.describe(state);
      memory[LENGTH] = text.length;
      for (let i = 0; i < text.length; i++) memory[POINT + i] = text.charCodeAt(i);
      return;
    }
    const x = target.form === 'models' ? (state as ModelState).x : (state as Vector);
    memory[LENGTH] = x.length;
    memory[MODEL] = target.form === 'models' ? (state as ModelState).model : 0;
    for (let i = 0; i < x.length; i++) memory[POINT + i] = x[i];
  };

  get calls(): number {
    return this.memory[CALLS];
  }

  describe(): string {
    const { memory, target } = this;
    const x = [...memory.subarray(POINT, POINT + memory[LENGTH])];
    if (target.form === 'custom') return String.fromCharCode(...x);
    return target.form === 'models' ? target.describe({ model: memory[MODEL], x }) : target.describe(x);
  }
}
