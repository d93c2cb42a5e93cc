/** The state of a running program. It is compiled to closures, which are bound to one machine. */
import { InputError } from '../../../errors.js';
import type { Tape } from '../batching/tape.js';
import { errorAt, type Program, ProgramError } from '../syntax/tree.js';
import type { Value } from './values.js';

export class Machine {
  /**
   * Whether the current statement counts: 1, or 0 after a jump. Inside a branch on the parameters it is a reference.
   * Both sides of such a branch are run, and each assignment selects by the guard.
   */
  guard = 1;
  line = 0;
  /** How many loops are open. */
  depth = 0;
  /** The names of the variables on the left of `~`, or before the bar of a density. */
  readonly variates = new Set<string>();
  /** The families whose distribution functions it calls, or that it truncates. */
  readonly truncated = new Set<string>();
  /** What has been compiled but cannot be run. It is an error only if it is reached. */
  readonly unsupported: Error[] = [];

  /** With a tape, work on references is recorded. With `nextKey`, random numbers are drawn at once, and otherwise recorded. */
  constructor(
    readonly program: Program,
    readonly tape?: Tape,
    readonly nextKey?: () => number[],
  ) {}

  explain = (error: unknown, line = this.line): Error => {
    if (error instanceof ProgramError) return error;
    const isTooDeep = error instanceof RangeError && /call stack/.test(error.message);
    const message = isTooDeep
      ? 'The recursion is too deep, or its end depends on the parameters.'
      : (error as Error).message;
    return errorAt(this.program.lines[line], message, error);
  };

  /** Runs `work`, and has any error quote the line that it came from. */
  quoting<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw this.explain(error);
    }
  }

  refuse(what: string): () => never {
    const error = this.explain(new InputError(`gept does not support ${what}; docs/stan.md lists what it lacks.`));
    this.unsupported.push(error);
    return () => {
      throw error;
    };
  }
}

export interface Variable {
  value: Value;
  /** The guard under which it was declared. Assignments under the same one need not select. */
  guard: number;
}

/** The guards under which a loop or a function has been left so far. */
export interface Exits {
  broken: number;
  continued: number;
  returned: number;
  result?: Value;
}

export const noExits = (): Exits => ({ broken: 0, continued: 0, returned: 0, result: undefined });

export interface Scope {
  readonly machine: Machine;
  readonly variables: Map<string, Variable>;
  /** Of the innermost loop, and of the function. */
  readonly loop: Exits;
  readonly frame: Exits;
  /** The functions that are being compiled around this code. */
  readonly callers: readonly unknown[];
}

export const scopeOf = (machine: Machine, variables: Iterable<[string, Variable]> = []): Scope => ({
  machine,
  variables: new Map(variables),
  loop: noExits(),
  frame: noExits(),
  callers: [],
});

export function declare({ variables }: Scope, name: string, value: Value = 0): Variable {
  const variable = { value, guard: 1 };
  variables.set(name, variable);
  return variable;
}
