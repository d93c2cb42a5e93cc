/** Compiles expressions to closures. */
import { isReference } from '../batching/references.js';
import { compileCall } from '../functions/calls.js';
import { PICK } from '../functions/operations.js';
import { type Expression, type Index, rankOf } from '../syntax/tree.js';
import { CallSite } from './call-site.js';
import type { Compiler, Evaluate } from './compiler.js';
import { brancher, selector } from './guards.js';
import { between, type Pick, pickedPart, position } from './indexing.js';
import type { Scope, Variable } from './machine.js';
import { type Container, known, type Numbers, stacked, type Value } from './values.js';

type Of<Kind> = Extract<Expression, { kind: Kind }>;

export function compilePicks(indices: readonly Index[], scope: Scope, compiler: Compiler): (x: Container) => Pick[] {
  const picks = indices.map((index, axis): ((x: Container) => Pick) => {
    if ('at' in index) return compiler.expression<Numbers>(index.at, scope);
    const [from, to] = [index.from, index.to].map((end) => end && compiler.expression<number>(end, scope));
    return (x) => between(known(from?.() ?? 1, 'This range'), known(to?.() ?? x.shape[axis], 'This range'));
  });
  return (x) => picks.map((pick) => pick(x));
}

/** For indices that name one element: its offset, or −1 if that depends on the parameters. */
export function compileOffset({ indices, type }: Of<'indexed'>, scope: Scope, compiler: Compiler) {
  if (rankOf(type) > 0) return undefined;
  const singles = indices.map((index) => compiler.expression<number>((index as { at: Expression }).at, scope));
  return ({ shape }: Container): number => {
    let offset = 0;
    for (let axis = 0; axis < singles.length; axis++) {
      const index = singles[axis]();
      if (isReference(index)) return -1;
      offset = offset * shape[axis] + position(index, shape[axis]);
    }
    return offset;
  };
}

function compileIndexed(expression: Of<'indexed'>, scope: Scope, compiler: Compiler): Evaluate {
  const whole = compiler.expression<Container>(expression.of, scope);
  const offsetIn = compileOffset(expression, scope, compiler);
  // Nested indices would be compiled twice at each level, so the general form of an element waits until it is needed.
  let picks = offsetIn ? undefined : compilePicks(expression.indices, scope, compiler);
  const site = new CallSite(scope.machine, PICK, []);
  return () => {
    const x = whole();
    const offset = offsetIn ? offsetIn(x) : -1;
    if (offset >= 0) return x.data[offset];
    picks ??= compilePicks(expression.indices, scope, compiler);
    return pickedPart(x, picks(x), site);
  };
}

function compileChoice(expression: Of<'choice'>, scope: Scope, compiler: Compiler): Evaluate {
  const condition = compiler.expression<number>(expression.condition, scope);
  const [yes, no] = [expression.yes, expression.no].map((side) => compiler.expression(side, scope));
  const [branch, select] = [brancher(scope.machine), selector(scope.machine)];
  return () => {
    const truth = condition();
    if (!isReference(truth)) return truth !== 0 ? yes() : no();
    const sides: Value[] = [];
    branch(
      truth,
      () => sides.push(yes()),
      () => sides.push(no()),
    );
    return select(truth, sides[0], sides[1]);
  };
}

export function compileExpression(expression: Expression, scope: Scope, compiler: Compiler): Evaluate {
  const { base, dims } = expression.type;
  if (base === 'complex') return scope.machine.refuse('complex numbers');
  if (base === 'tuple' && dims > 0) return scope.machine.refuse('arrays of tuples');
  switch (expression.kind) {
    case 'number': {
      const { value } = expression;
      return () => value;
    }
    case 'variable': {
      const variable = scope.variables.get(expression.name) as Variable;
      return () => variable.value;
    }
    case 'call':
      return compileCall(expression, scope, compiler);
    case 'choice':
      return compileChoice(expression, scope, compiler);
    case 'indexed':
      return compileIndexed(expression, scope, compiler);
    case 'stack':
    case 'tuple': {
      const parts = expression.parts.map((part) => compiler.expression<Numbers>(part, scope));
      const values = (): Numbers[] => parts.map((part) => part());
      return expression.kind === 'tuple' ? values : () => stacked(values());
    }
    case 'member': {
      const tuple = compiler.expression<Value[]>(expression.of, scope);
      return () => tuple()[expression.position];
    }
  }
}
