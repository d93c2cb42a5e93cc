/** Reads the data against its declarations, and runs the transformed data block. */
import { range, type Shape, sizeOf } from '../../compiler/graph/index.js';
import { seedKey } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import { isRecord } from '../options.js';
import { isList, showShape, showValue, subscript } from '../values.js';
import { checkConstraints } from './constraints.js';
import { compileDeclaration } from './execution/assignment.js';
import { Machine, type Scope, scopeOf, type Variable } from './execution/machine.js';
import { compileBlock, compiler } from './execution/statements.js';
import { elementsOf, type Numbers, shaped, shapeOf, type Value } from './execution/values.js';
import { resultsOf } from './model.js';
import { declarationsIn, type Program, type SizedType } from './syntax/tree.js';

function shapeOfList(given: unknown): Shape {
  const shape: number[] = [];
  for (let first = given; isList(first); first = first[0]) shape.push(first.length);
  return shape;
}

function readNumbers(given: unknown, blank: Numbers, name: string, isWhole: boolean): Numbers {
  const [shape, data] = [shapeOf(blank), elementsOf(blank)];
  const found = shapeOfList(given);
  if (data.length === 0 && (given === undefined || sizeOf(found) === 0)) return blank;
  // R does not tell a number from a list of one.
  const isSingle = data.length === 1 && sizeOf(found) === 1;
  if (!isSingle && String(found) !== String(shape)) {
    const [is, wanted] = [found, shape].map((each) => (each.length > 0 ? `of size ${showShape(each)}` : 'one number'));
    throw new InputError(`In the data, ${name} is ${is}, but it is declared to be ${wanted}.`);
  }
  let next = 0;
  const collect = (item: unknown, axis: number): void => {
    if (axis < found.length) {
      if (!isList(item) || item.length !== found[axis])
        throw new InputError(`In the data, ${name} has rows of different lengths.`);
      for (let i = 0; i < item.length; i++) collect(item[i], axis + 1);
      return;
    }
    const x = typeof item === 'boolean' ? Number(item) : item;
    if (typeof x !== 'number' || (isWhole && !Number.isInteger(x))) {
      const is = Number.isNaN(x) ? 'missing' : showValue(x);
      throw new InputError(
        `In the data, ${name}${subscript(shape, next)} is ${is}, but must be ${isWhole ? 'an integer' : 'a number'}.`,
      );
    }
    data[next++] = x;
  };
  collect(given, 0);
  return shaped(shape, data);
}

const isEmpty = (blank: Value): boolean => !Array.isArray(blank) && elementsOf(blank).length === 0;

function readValue(given: unknown, blank: Value, name: string, { type, members }: SizedType): Value {
  if (given === undefined && !isEmpty(blank))
    throw new InputError(`The data has no ${name}; add it to the file that --data names.`);
  if (!members) return readNumbers(given, blank as Numbers, name, type.base === 'int');
  // In Stan's JSON a tuple is an object with the keys "1", "2" and so on.
  const member = (i: number): unknown => (isRecord(given) ? given[i + 1] : undefined);
  return range(members.length).map((i) => readValue(member(i), (blank as Value[])[i], `${name}.${i + 1}`, members[i]));
}

/** The scope that holds the data and the transformed data. */
export function readData(program: Program, data: Readonly<Record<string, unknown>>): Scope {
  // Random numbers here are part of the model, so they are the same in every run and every shard.
  let draws = 0;
  const scope = scopeOf(new Machine(program, undefined, () => seedKey(draws++, 'transformed data')));
  const { machine, variables } = scope;
  machine.quoting(() => {
    for (const declaration of declarationsIn(program.data)) {
      const { name, line } = declaration;
      machine.line = line;
      compileDeclaration(declaration, scope, compiler)();
      const variable = variables.get(name) as Variable;
      // An empty variable may be left out. For any other, the data's own complaint lists the names that it has.
      const given = isEmpty(variable.value) && !Object.hasOwn(data, name) ? undefined : data[name];
      variable.value = readValue(given, variable.value, name, declaration);
      checkConstraints(declaration, scope);
    }
    compileBlock(program.transformedData, scope)();
    for (const declaration of declarationsIn(program.transformedData)) checkConstraints(declaration, scope);
  });
  return scope;
}

/** A sentence that names the first missing value of each variable of the data, if there is any. Stan allows them. */
export function gapsIn(data: Scope): string {
  const gaps = resultsOf(data.machine.program.data, data).flatMap(([name, value]) => {
    const offset = elementsOf(value).findIndex(Number.isNaN);
    return offset < 0 ? [] : [name + subscript(shapeOf(value), offset)];
  });
  return gaps.length > 0 ? ` The data has no value for ${gaps.join(', ')}; leave out or fill in such values.` : '';
}
