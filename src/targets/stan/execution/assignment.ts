/** Compiles declarations and assignments. Under a guard that depends on the parameters, an assignment selects. */
import { isReference } from '../batching/references.js';
import { OPERATORS, PICK, SUM } from '../functions/operations.js';
import { call } from '../syntax/expressions.js';
import { type Expression, rootOf, type SizedType, type StatementOf } from '../syntax/tree.js';
import { CallSite } from './call-site.js';
import type { Compiler, Evaluate } from './compiler.js';
import { compileOffset, compilePicks } from './expressions.js';
import { selector } from './guards.js';
import { type Pick, pickedPart, setPart } from './indexing.js';
import { declare, type Scope, type Variable } from './machine.js';
import {
  type Container,
  checkSameShape,
  copyOf,
  filled,
  isKnown,
  known,
  type Numbers,
  shapeOf,
  type Value,
} from './values.js';

const variableOf = (place: Expression, { variables }: Scope): Variable =>
  variables.get((rootOf(place) as { name: string }).name) as Variable;

/** What a variable holds once it is assigned. It never shares its elements with another. */
function overwritten(old: Value, value: Value): Value {
  if (typeof old === 'number') return value;
  if (Array.isArray(old)) return old.map((member, i) => overwritten(member, (value as Value[])[i]));
  checkSameShape(old.shape, shapeOf(value as Numbers));
  old.data.set((value as Container).data);
  return old;
}

/** Stores a value where `guard` holds. */
type Store = (value: Value, guard: number) => void;

function compileIndexedStore(place: Extract<Expression, { kind: 'indexed' }>, scope: Scope, compiler: Compiler): Store {
  const { machine } = scope;
  const whole = compiler.expression<Container>(place.of, scope);
  const [offsetIn, picksIn] = [compileOffset(place, scope, compiler), compilePicks(place.indices, scope, compiler)];
  const [select, both] = [selector(machine), selector(machine)];
  const [equal, pick] = [new CallSite(machine, OPERATORS.logical_eq, []), new CallSite(machine, PICK, [])];
  function store(x: Container, picks: Pick[], value: Numbers, guard: number): void {
    const axis = picks.findIndex((each) => !isKnown(each));
    if (axis < 0) {
      setPart(x, picks, guard === 1 ? value : select(guard, value, pickedPart(x, picks, pick)));
      return;
    }
    const index = typeof picks[axis] === 'number' ? picks[axis] : known(picks[axis], 'This list of indices');
    for (let i = 1; i <= x.shape[axis]; i++)
      store(x, picks.with(axis, i), value, both(guard, equal.two(index as number, i), 0));
  }
  return (value, guard) => {
    const x = whole();
    const offset = offsetIn ? offsetIn(x) : -1;
    if (offset < 0) store(x, picksIn(x), value as Numbers, guard);
    else x.data[offset] = guard === 1 ? (value as number) : select(guard, value as number, x.data[offset]);
  };
}

function compileStore(place: Expression, scope: Scope, compiler: Compiler): Store {
  if (place.kind === 'indexed') return compileIndexedStore(place, scope, compiler);
  const [variable, select] = [variableOf(place, scope), selector(scope.machine)];
  const merged = (old: Value, value: Value, guard: number): Value =>
    overwritten(old, guard === 1 ? value : select(guard, value, old));
  if (place.kind !== 'member') {
    return (value, guard) => {
      variable.value = merged(variable.value, value, guard);
    };
  }
  const tuple = compiler.expression<Value[]>(place.of, scope);
  return (value, guard) => {
    tuple()[place.position] = merged(tuple()[place.position], value, guard);
  };
}

const textOf = (expression: Expression): string =>
  JSON.stringify(expression, (key, value) => (key === 'type' ? undefined : value));

/** If a value is `place` plus or minus other terms, their sum. */
function increase(value: Expression, place: string): Expression | undefined {
  if (value.kind !== 'call' || value.isOwn || !['add', 'subtract'].includes(value.name)) return undefined;
  const [left, right] = value.args;
  if (textOf(left) === place) return value.name === 'add' ? right : call('minus', [right], right.type);
  if (textOf(right) === place && value.name === 'add') return left;
  const earlier = increase(left, place);
  return earlier && call(value.name, [earlier, right], value.type);
}

/** `x += term` in a loop. The tape keeps the total open, so that the loop becomes a sum. */
function compileAccumulation(to: Expression, term: Expression, scope: Scope, compiler: Compiler): () => void {
  const { machine } = scope;
  const [read, termOf] = [to, term].map((each) => compiler.expression<Numbers>(each, scope));
  const [store, variable, select] = [compileStore(to, scope, compiler), variableOf(to, scope), selector(machine)];
  const [sum, add] = [new CallSite(machine, SUM, []), new CallSite(machine, OPERATORS.add, [])];
  const plus = (total: number, x: number): number =>
    machine.tape && (isReference(total) || isReference(x))
      ? machine.tape.accumulate(sum.siteFor([[]]), total, x)
      : total + x;
  return () => {
    const x = machine.guard === variable.guard ? termOf() : select(machine.guard, termOf(), 0);
    const total = read();
    if (machine.depth === 0) store(add.map([total, x]), 1);
    else if (typeof total === 'number') store(plus(total, x as number), 1);
    else {
      if (typeof x !== 'number') checkSameShape(total.shape, x.shape);
      store(
        { shape: total.shape, data: total.data.map((old, i) => plus(old, typeof x === 'number' ? x : x.data[i])) },
        1,
      );
    }
  };
}

function compileGuardedStore(place: Expression, scope: Scope, compiler: Compiler): (value: Value) => void {
  if (place.kind === 'tuple') {
    const stores = place.parts.map((part) => compileGuardedStore(part, scope, compiler));
    return (tuple) => {
      for (const [i, member] of (copyOf(tuple) as Value[]).entries()) stores[i](member);
    };
  }
  const { machine } = scope;
  const [store, variable] = [compileStore(place, scope, compiler), variableOf(place, scope)];
  return (value) => store(value, machine.guard === variable.guard ? 1 : machine.guard);
}

export function compileAssignment({ to, value }: StatementOf<'assign'>, scope: Scope, compiler: Compiler): () => void {
  const term = scope.machine.tape && increase(value, textOf(to));
  if (term) return compileAccumulation(to, term, scope, compiler);
  const [store, evaluate] = [compileGuardedStore(to, scope, compiler), compiler.expression(value, scope)];
  return () => store(evaluate());
}

/** A new value of a declared type. Its elements are NaN until they are assigned. */
export function compileBlank({ type, sizes, members }: SizedType, scope: Scope, compiler: Compiler): Evaluate {
  if (type.base === 'complex') return scope.machine.refuse('complex numbers');
  if (type.base === 'tuple' && !members) return scope.machine.refuse('arrays of tuples');
  const parts = members?.map((member) => compileBlank(member, scope, compiler));
  if (parts) return () => parts.map((part) => part());
  const lengths = sizes.map((size) => compiler.expression<number>(size, scope));
  if (lengths.length === 0) return () => Number.NaN;
  return () =>
    filled(
      lengths.map((length) => known(length(), 'This size')),
      Number.NaN,
    );
}

export function compileDeclaration(declaration: StatementOf<'declare'>, scope: Scope, compiler: Compiler): () => void {
  const blank = compileBlank(declaration, scope, compiler);
  const variable = declare(scope, declaration.name);
  const initial = declaration.initial && compiler.expression(declaration.initial, scope);
  return () => {
    variable.guard = scope.machine.guard;
    variable.value = blank();
    if (initial) variable.value = overwritten(variable.value, initial());
  };
}
