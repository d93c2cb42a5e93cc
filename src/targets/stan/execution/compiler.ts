/** What the parts of the compiler to closures need of one another. */
import type { Expression, FunctionDefinition, Type } from '../syntax/tree.js';
import type { Scope } from './machine.js';
import type { Value } from './values.js';

export type Evaluate<T extends Value = Value> = () => T;

/** A function of the program, compiled for one call site. */
export type Callable = (args: readonly Value[]) => Value;

export interface Compiler {
  expression<T extends Value = Value>(expression: Expression, scope: Scope): Evaluate<T>;
  callable(definition: FunctionDefinition, scope: Scope): Callable;
}

/** Of the functions with this name, the one whose parameters have these types, with the fewest integers made real. */
export function overload({ machine }: Scope, name: string, types: readonly Type[]): FunctionDefinition {
  const distance = ({ parameters }: FunctionDefinition): number =>
    parameters.length !== types.length
      ? Infinity
      : parameters.reduce((sum, { type: { base, dims } }, i) => {
          const isPromoted = base === 'real' && types[i].base === 'int';
          return dims !== types[i].dims || !(isPromoted || base === types[i].base)
            ? Infinity
            : sum + Number(isPromoted);
        }, 0);
  const named = machine.program.functions.filter((definition) => definition.name === name);
  return named.reduce((best, each) => (distance(each) < distance(best) ? each : best));
}
