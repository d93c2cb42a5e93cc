/** How a call in a program is tied to what computes it. */
import { literal, type Node } from '../../../compiler/graph/index.js';
import type { Compiler } from '../execution/compiler.js';
import type { Scope } from '../execution/machine.js';
import { known, type Numbers, type Value } from '../execution/values.js';
import type { Call } from '../syntax/tree.js';

/** A call, compiled but for its arguments. stanc3 has checked their types, so each function states what it takes. */
export type Bound = (args: never) => Value;

/** Gives nothing if the call is not of its kind. */
export type Binder = (call: Call, scope: Scope, compiler: Compiler) => Bound | undefined;

/** For a function that needs to know the integer at `position`: it is bound once for each value that this takes. */
export function forEachInteger(
  position: number,
  bind: (n: Node) => (rest: Numbers[]) => Value,
): (args: Numbers[]) => Value {
  const bound = new Map<number, (rest: Numbers[]) => Value>();
  return (args) => {
    const n = known(args[position] as number, 'This integer');
    if (!bound.has(n)) bound.set(n, bind(literal(n)));
    return (bound.get(n) as (rest: Numbers[]) => Value)(args.toSpliced(position, 1));
  };
}

/** A lookup that does not find `constructor` and the like. */
export const entry = <T>(table: Readonly<Record<string, T>>, name: string): T | undefined =>
  Object.hasOwn(table, name) ? table[name] : undefined;
