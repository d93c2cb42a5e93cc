/**
 * Builds the statements of one stage. A definition goes in the outermost loop that has its operands, and one that is
 * already in sight is not repeated. Scratch arrays are named by index variables until `placeArrays` gives them places.
 */

import type { Precision } from '../backends/device.js';
import type { Reducer } from '../graph/node.js';
import { type Shape, sizeOf, stridesOf, withoutOnes } from '../graph/shape.js';
import type { Arithmetic } from './elementary.js';
import { affine, fixed, indexOf, type Point, ZERO } from './indices.js';
import { peephole } from './peephole.js';
import type {
  Definition,
  Index,
  IndexVariable,
  Instruction,
  Machine,
  ScratchArray,
  Statement,
  Total,
  Value,
} from './program.js';
import { allStatements, namesIn } from './statements.js';

type Unnamed<S> = S extends unknown ? Omit<S, 'id'> : never;
type IndexDefinition = Unnamed<Extract<Statement, { kind: 'index' | 'quotient' | 'launchIndex' }>>;
type Effect = Exclude<Statement, { id: number } | { kind: 'within' }>;

interface Scope {
  readonly body: Statement[];
  /** The depth of the outermost scope that definitions made here may move to. */
  readonly floor: number;
  readonly depth: number;
}

export class Builder implements Arithmetic {
  readonly precision: Precision;
  readonly body: Statement[] = [];
  readonly arrays = new Map<IndexVariable, ScratchArray>();
  private readonly scopes: Scope[] = [{ body: this.body, floor: 0, depth: 0 }];
  /** By name: the scope that defines it. */
  private readonly homes: Scope[] = [];
  private readonly definitions = new Map<Value, Definition>();
  private readonly known = new Map<string, number>();
  /** The largest value of each index variable, where it is known. None is ever negative. */
  private readonly limits = new Map<IndexVariable, number>();
  private readonly reducers = new Map<Value, Reducer>();

  constructor(readonly machine: Machine) {
    this.precision = machine.precision;
  }

  private get scope(): Scope {
    return this.scopes[this.scopes.length - 1];
  }

  private name(home: Scope): number {
    return this.homes.push(home) - 1;
  }

  private append(statement: Unnamed<Statement>, home: Scope): number {
    const id = this.name(home);
    home.body.push({ ...statement, id } as Statement);
    return id;
  }

  private hoist(statement: Definition | IndexDefinition): number {
    const depth = namesIn(statement).reduce((most, id) => Math.max(most, this.homes[id].depth), this.scope.floor);
    return this.append(statement, this.scopes[depth]);
  }

  private share(statement: Definition | IndexDefinition, key = JSON.stringify(statement)): number {
    const known = this.known.get(key);
    if (known !== undefined && this.isInSight(known)) return known;
    const id = this.hoist(statement);
    this.known.set(key, id);
    return id;
  }

  isInSight(id: Value): boolean {
    return this.scopes[this.homes[id].depth] === this.homes[id];
  }

  /** For a definition whose result depends on its fields alone. */
  define(definition: Definition, key?: string): Value {
    const id = this.share(definition, key);
    this.definitions.set(id, definition);
    return id;
  }

  /** For a read of scratch that the innermost pinned scope has finished writing. */
  load(type: 'real' | 'bits', at: Index): Value {
    return this.hoist({ kind: 'load', type, at });
  }

  /** For a read of something that changes: it stays where it is. */
  defineHere(definition: Definition): Value {
    return this.append(definition, this.scope);
  }

  definitionOf(value: Value): Definition | undefined {
    return this.definitions.get(value);
  }

  literal(value: number): Value {
    return this.define({ kind: 'literal', type: 'real', value }, Object.is(value, -0) ? '-0' : String(value));
  }

  bits(value: number): Value {
    return this.define({ kind: 'literal', type: 'bits', value });
  }

  instruction(op: Instruction, operands: Value[], places?: number): Value {
    const definition = { kind: 'instruction', op, operands, ...(places === undefined ? {} : { places }) } as const;
    return peephole(this, op, operands) ?? this.define(definition, `${op} ${operands} ${places}`);
  }

  defineIndex(definition: IndexDefinition): Index {
    const id = this.share(definition);
    if (definition.kind === 'index' && typeof definition.limit === 'number') this.limits.set(id, definition.limit);
    return indexOf(id);
  }

  /** ⌊of / divisor⌋, at no cost where the ranges of the variables decide it. */
  quotient(of: Index, divisor: number): Index {
    let [least, most] = [of.offset, of.offset];
    for (const [id, factor] of of.terms.filter(([, factor]) => factor % divisor !== 0)) {
      const reach = factor * (this.limits.get(id) ?? Infinity);
      if (reach < 0) least += reach;
      else most += reach;
    }
    const offset = Math.floor(least / divisor);
    if (offset !== Math.floor(most / divisor)) return this.defineIndex({ kind: 'quotient', of, divisor });
    const whole = of.terms.filter(([, factor]) => factor % divisor === 0);
    return { offset, terms: whole.map(([id, factor]) => [id, factor / divisor]) };
  }

  /** The inverse of `flatIndex`. Quotients cancel again if the point is used on a row-major array. */
  pointAt(flat: Index, shape: Shape): Point {
    let rest = flat;
    return shape.map((length, axis) => {
      if (length === 1) return ZERO;
      const stride = sizeOf(shape.slice(axis + 1));
      const index = this.quotient(rest, stride);
      rest = affine(rest, [index], [-stride]);
      return index;
    });
  }

  /** Of a scratch array. It is row-major, unless lanes of elements would find its rows short: a long axis then comes last. */
  readonly stridesOf = (shape: Shape): readonly number[] => {
    const [lanes, longest] = [this.machine.elementLanes ?? 0, shape.indexOf(Math.max(...shape))];
    if (!lanes || shape[longest] < 2 * lanes || 2 * (withoutOnes(shape).at(-1) ?? lanes) > lanes)
      return stridesOf(shape);
    const others = stridesOf(shape.with(longest, 1)).map((stride) => stride * shape[longest]);
    return others.with(longest, 1);
  };

  /** Where an element lies in the scratch array that begins at `start`. */
  placeOf(at: Point, shape: Shape, start: Index): Index {
    return affine(start, at, this.stridesOf(shape));
  }

  /** The start of a new scratch array. */
  array(size: number, reducer?: Reducer): Index {
    const id = this.name(this.scope);
    // Whole vectors, so that every array starts on one.
    const lanes = this.machine.elementLanes ?? 1;
    this.arrays.set(id, { size: Math.ceil(size / lanes) * lanes, depth: this.scope.depth, reducer });
    return indexOf(id);
  }

  /** With a `reducer`, it is a running total, which independent steps may share. */
  variable(initial: Value, reducer?: Reducer): Value {
    const id = this.append({ kind: 'variable', initial }, this.scope);
    if (reducer) this.reducers.set(id, reducer);
    return id;
  }

  /** The variables in sight that a body sets. */
  private totalsOf(body: readonly Statement[]): Total[] {
    const set = new Set(allStatements(body).flatMap((each) => (each.kind === 'set' ? [each.variable] : [])));
    return [...set]
      .filter((variable) => this.isInSight(variable))
      .map((variable) => ({ variable, reducer: this.reducers.get(variable) as Reducer }));
  }

  get(variable: Value): Value {
    return this.defineHere({ kind: 'get', variable });
  }

  effect(statement: Effect): void {
    this.scope.body.push(statement);
  }

  private nested(pinned: boolean, fill: (scope: Scope) => void): Statement[] {
    const depth = this.scopes.length;
    const scope: Scope = { body: [], depth, floor: pinned ? depth : this.scope.floor };
    this.scopes.push(scope);
    fill(scope);
    this.scopes.pop();
    return scope.body;
  }

  /** Nothing is hoisted out of a `pinned` loop. */
  loop(steps: Index | number, step: (index: Index) => void, { pinned = false, independent = false } = {}): void {
    const count = typeof steps === 'number' ? fixed(steps) : steps;
    const known = count.terms.length === 0 ? count.offset : Infinity;
    if (known === 1 && !pinned) step(ZERO);
    else if (known > 0) {
      let id = 0;
      const body = this.nested(pinned, (scope) => {
        id = this.name(scope);
        this.limits.set(id, known - 1);
        step(indexOf(id));
      });
      this.scope.body.push({
        kind: 'loop',
        id,
        count,
        body,
        ...(independent && { independent: { totals: this.totalsOf(body) } }),
      });
    }
  }

  within(index: Index, count: number, fill: () => void): void {
    const body = this.nested(true, fill);
    this.scope.body.push({ kind: 'within', index, count, body });
  }
}
