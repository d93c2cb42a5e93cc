/** Compiles statements and functions to closures. */
import { InputError } from '../../../errors.js';
import { isReference } from '../batching/references.js';
import { compileTilde } from '../functions/densities.js';
import type { Expression, FunctionDefinition, Statement, StatementOf } from '../syntax/tree.js';
import { compileAssignment, compileDeclaration } from './assignment.js';
import type { Callable, Compiler, Evaluate } from './compiler.js';
import { compileExpression } from './expressions.js';
import { brancher, incrementer, rejecter, selector, uniter } from './guards.js';
import { declare, noExits, type Scope } from './machine.js';
import {
  type Container,
  copyOf,
  elementsOf,
  entryOf,
  isKnown,
  known,
  listOf,
  type Numbers,
  type Value,
} from './values.js';

type Run = () => void;

/** Its declarations go into `scope`. */
export function compileBlock(statements: readonly Statement[], scope: Scope): Run {
  const { machine } = scope;
  const runs = statements.map((statement) => {
    machine.line = statement.line;
    return compileStatement(statement, scope);
  });
  const lines = statements.map(({ line }) => line);
  return () => {
    for (let i = 0; i < runs.length && machine.guard !== 0; i++) {
      machine.line = lines[i];
      runs[i]();
    }
  };
}

function compileIf({ condition, yes, no }: StatementOf<'if'>, scope: Scope): Run {
  const test = compiler.expression<number>(condition, scope);
  const [first, second] = [yes, no].map((side) => (side ? compileStatement(side, scope) : () => {}));
  const branch = brancher(scope.machine);
  return () => {
    const truth = test();
    if (isReference(truth)) branch(truth, first, second);
    else if (truth !== 0) first();
    else second();
  };
}

/** Gives a function that runs the body for as long as `begins`, which is told the number of the pass, says. */
function compileLoop({ body, line }: StatementOf<'for' | 'while'>, scope: Scope) {
  const { machine, frame } = scope;
  const loop = noExits();
  const pass = compileStatement(body, { ...scope, loop });
  const [afterPass, afterLoop] = [uniter(machine), uniter(machine)];
  return (begins: (count: number) => boolean): void => {
    const [outer, returned] = [machine.guard, frame.returned];
    loop.broken = 0;
    machine.depth++;
    for (let count = 0; machine.guard !== 0; count++) {
      machine.line = line;
      if (!begins(count)) break;
      machine.tape?.beginPass(machine.depth);
      loop.continued = 0;
      pass();
      machine.guard = afterPass(machine.guard, loop.continued);
    }
    machine.depth--;
    machine.guard = frame.returned === returned ? outer : afterLoop(machine.guard, loop.broken);
  };
}

function compileFor(statement: StatementOf<'for'>, outer: Scope): Run {
  const [first, last] = statement.over.map((end) => compiler.expression<Numbers>(end, outer));
  const scope = { ...outer, variables: new Map(outer.variables) };
  const variable = declare(scope, statement.name);
  const repeat = compileLoop(statement, scope);
  const isMatrix = statement.over[0].type.base === 'matrix' && statement.over[0].type.dims === 0;
  return () => {
    if (last) {
      const [from, to] = [first, last].map((end) => known(end(), 'The length of this loop') as number);
      repeat((count) => {
        variable.value = from + count;
        return from + count <= to;
      });
      return;
    }
    const whole = first() as Container;
    // Stan's compiler takes a matrix's elements row by row.
    const all = isMatrix ? listOf(whole.data) : whole;
    repeat((count) => {
      if (count >= all.shape[0]) return false;
      variable.value = entryOf(all, count);
      return true;
    });
  };
}

function compileWhile(statement: StatementOf<'while'>, scope: Scope): Run {
  const test = compiler.expression<number>(statement.condition, scope);
  const repeat = compileLoop(statement, scope);
  const what = 'The end of this while loop';
  return () => {
    const { guard } = scope.machine;
    repeat(() => {
      // The guard changes at a break or a return that depends on the parameters.
      if (scope.machine.guard !== guard) known(scope.machine.guard, what);
      return known(test(), what) !== 0;
    });
  };
}

function compileJump(statement: StatementOf<'break' | 'continue' | 'return'>, scope: Scope): Run {
  const { machine, frame } = scope;
  const way = ({ break: 'broken', continue: 'continued', return: 'returned' } as const)[statement.kind];
  const exits = way === 'returned' ? frame : scope.loop;
  const result = statement.kind === 'return' && statement.value && compiler.expression(statement.value, scope);
  const [select, either] = [selector(machine), uniter(machine)];
  return () => {
    if (result) {
      const value = result();
      // Under a guard the function runs on, and may change what it has returned.
      if (frame.result !== undefined) frame.result = select(machine.guard, value, frame.result);
      else frame.result = machine.guard === 1 ? value : copyOf(value);
    }
    exits[way] = either(machine.guard, exits[way]);
    machine.guard = 0;
  };
}

/** The program itself has refused to go on. */
export class Rejection extends InputError {}

function compileReject({ words }: StatementOf<'reject'>, scope: Scope): Run {
  const parts = words.map((word) => (typeof word === 'string' ? word : compiler.expression<Numbers>(word, scope)));
  const reject = rejecter(scope.machine);
  const shown = (x: Numbers): string => (isKnown(x) ? elementsOf(x).join(', ') : '?');
  return () => {
    if (scope.machine.guard !== 1) return reject(1);
    throw new Rejection(
      `The program rejects: ${parts.map((part) => (typeof part === 'string' ? part : shown(part()))).join('')}`,
    );
  };
}

function compileStatement(statement: Statement, scope: Scope): Run {
  switch (statement.kind) {
    case 'declare':
      return compileDeclaration(statement, scope, compiler);
    case 'assign':
      return compileAssignment(statement, scope, compiler);
    case 'increment': {
      const [terms, add] = [compiler.expression<Numbers>(statement.value, scope), incrementer(scope.machine)];
      return () => add(terms());
    }
    case 'evaluate':
      return compiler.expression(statement.value, scope);
    case 'tilde':
      return compileTilde(statement, scope, compiler);
    case 'block':
      return compileBlock(statement.body, { ...scope, variables: new Map(scope.variables) });
    case 'if':
      return compileIf(statement, scope);
    case 'while':
      return compileWhile(statement, scope);
    case 'for':
      return compileFor(statement, scope);
    case 'reject':
      return compileReject(statement, scope);
    default:
      return compileJump(statement, scope);
  }
}

/** A function is compiled anew for each place that calls it, so that each has its own variables and sites. */
function compileCallable(definition: FunctionDefinition, { machine, callers }: Scope): Callable {
  const frame = noExits();
  const scope: Scope = { machine, variables: new Map(), loop: noExits(), frame, callers: [...callers, definition] };
  const parameters = definition.parameters.map(({ name }) => declare(scope, name));
  const { line } = machine;
  let body = callers.includes(definition) ? undefined : compileStatement(definition.body, scope);
  machine.line = line;
  return (args) => {
    const { guard, line } = machine;
    body ??= compileStatement(definition.body, scope);
    for (let i = 0; i < args.length; i++) parameters[i].value = args[i];
    frame.returned = 0;
    frame.result = undefined;
    body();
    machine.guard = guard;
    machine.line = line;
    return frame.result ?? Number.NaN;
  };
}

export const compiler: Compiler = {
  expression: <T extends Value>(expression: Expression, scope: Scope) =>
    compileExpression(expression, scope, compiler) as Evaluate<T>,
  callable: compileCallable,
};
