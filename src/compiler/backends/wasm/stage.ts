/** Prints one stage of a program as a WebAssembly function, which handles one tile or one task. */

import type { Definition, Index, LanePlaces, Program, Stage, Statement, Value } from '../../lowering/program.js';
import { BINDING, BINDING_SIZE, COMMAND } from '../cpu/engine.js';
import { loadLanes, type Places, partnerOf, storeLanes } from './elements.js';
import { VECTOR_BYTES, type Vectors } from './instructions.js';
import { type Address, get, int, loadRecord, locate, plus, set, storeRecord, times } from './records.js';

/** The whole number at a place in a table of float64. */
export const tableEntry = (table: string, place: number): string =>
  `(i32.trunc_sat_f64_u (f64.load offset=${8 * place} ${get(table)}))`;

const bindingOf = (buffer: number, field: keyof typeof BINDING): string =>
  tableEntry('$binding', BINDING_SIZE * buffer + BINDING[field]);

/** A stage's parameters, which its caller holds in locals of the same names. */
export const PARAMETERS = {
  i32: ['$command', '$scratch', '$tile', '$task', '$taskGroup', '$firstTile', '$tileCount', '$firstRow'],
  v128: ['$group', '$row', '$active'],
};
const NAMED_LOCALS = ['$binding', '$factors', '$shift'];

type LocalType = 'i32' | 'v128';

export class StagePrinter {
  /** The type of each numbered local. Those of a finished body are used again, as engines limit their number. */
  private readonly locals: LocalType[] = [];
  private readonly spare: Record<LocalType, number[]> = { i32: [], v128: [] };
  private readonly taken: [LocalType, number][] = [];
  private readonly values = new Map<Value, string>();
  private readonly variables = new Map<Value, number>();
  private readonly indices = new Map<number, number>();
  private readonly addresses = new Map<Value, Address>();
  private readonly starts: number[];

  constructor(
    private readonly program: Program,
    private readonly on: Vectors,
  ) {
    this.starts = Array.from({ length: program.buffers.length + 1 }, () => this.local('i32'));
  }

  print(name: string, stage: Stage): string {
    const body = this.block(stage.body);
    const parameters = Object.entries(PARAMETERS).flatMap(([type, names]) => names.map((n) => `(param ${n} ${type})`));
    return `(func ${name} ${parameters.join(' ')}
${NAMED_LOCALS.map((local) => `(local ${local} i32)`).join(' ')} (local ${this.locals.join(' ')})
${set('$binding', tableEntry('$command', COMMAND.binding))} ${set('$factors', tableEntry('$command', COMMAND.factors))}
${this.starts.map((local, buffer) => set(local, bindingOf(buffer, 'address'))).join('\n')}
${body})`;
  }

  private local(type: LocalType): number {
    const named = PARAMETERS.i32.length + PARAMETERS.v128.length + NAMED_LOCALS.length;
    const local = this.spare[type].pop() ?? named + this.locals.push(type) - 1;
    this.taken.push([type, local]);
    return local;
  }

  private block(body: readonly Statement[]): string {
    const outer = this.taken.length;
    const text = body.map((statement) => this.statement(statement)).join('\n');
    for (const [type, local] of this.taken.splice(outer)) this.spare[type].push(local);
    return text;
  }

  private value(id: Value): string {
    return this.values.get(id) as string;
  }

  private defineIndex(id: number, value: string): string {
    this.indices.set(id, this.local('i32'));
    return set(this.indices.get(id) as number, value);
  }

  private addTerms(start: string, { terms }: Index, scale: number): string {
    return terms.reduce(
      (sum, [id, step]) => plus(sum, times(get(this.indices.get(id) as number), int(step * scale))),
      start,
    );
  }

  private index(index: Index): string {
    return this.addTerms(int(index.offset), index, 1);
  }

  /** The operand of a load or store. An immediate offset is free, but the sum with it does not wrap round. */
  private place(start: string, at: Index, bytes: number): string {
    const varying = this.addTerms(start, at, bytes);
    const immediate = at.offset >= 0 && at.terms.every(([, step]) => step >= 0);
    return immediate ? `offset=${at.offset * bytes} ${varying}` : plus(varying, int(at.offset * bytes));
  }

  private places(array: string, { at, consecutive, offsets, type }: { at: Index; type?: string } & LanePlaces): Places {
    const bytes = type === 'bits' ? 4 : this.on.realBytes;
    const start = plus(this.addTerms(array, at, bytes), int(at.offset * bytes));
    return { start, bytes, consecutive, offsets: this.values.get(offsets as Value) };
  }

  private factorPlace(tile: Index, at: Index): string {
    const tileBytes = int((this.program.sums?.factors ?? 0) * VECTOR_BYTES);
    return this.place(plus(get('$factors'), times(this.index(tile), tileBytes)), at, VECTOR_BYTES);
  }

  private records(buffer: number, size: number): string {
    return `(i32.div_u ${bindingOf(buffer, 'length')} ${int(size)})`;
  }

  private lanesOf(id: Value): string[] {
    return this.on.lanes.map((lane) => `(${this.on.reals}.extract_lane ${lane} ${this.value(id)})`);
  }

  private expression(definition: Exclude<Definition, { kind: 'address' }>): string {
    const { on } = this;
    const hasElements = this.program.lanes === 'elements';
    switch (definition.kind) {
      case 'literal':
        return definition.type === 'bits' ? on.bits(definition.value) : on.literal(definition.value);
      case 'instruction':
        return on.instruction(
          definition.op,
          definition.operands.map((id) => this.value(id)),
          definition.places,
        );
      case 'group':
      case 'row':
      case 'active':
        return get(`$${definition.kind}`);
      case 'scalar': {
        const scalar = `(f64.load offset=${8 * (COMMAND.scalars + definition.position)} ${get('$command')})`;
        return `(${on.reals}.splat ${on.real === 'f32' ? `(f32.demote_f64 ${scalar})` : scalar})`;
      }
      case 'indexValue': {
        const first = `(${on.reals}.splat (${on.real}.convert_i32_s ${this.index(definition.index)}))`;
        return definition.consecutive ? on.instruction('add', [first, on.laneNumbers]) : first;
      }
      case 'load':
        if (hasElements) return loadLanes(on, this.places(get('$scratch'), definition));
        return `(v128.load ${this.place(get('$scratch'), definition.at, VECTOR_BYTES)})`;
      case 'loadShared':
        if (hasElements) return loadLanes(on, this.places(get(this.starts[definition.buffer]), definition));
        return `(v128.load${8 * on.realBytes}_splat ${this.place(get(this.starts[definition.buffer]), definition.at, on.realBytes)})`;
      case 'loadRecord':
        return loadRecord(on, this.addresses.get(definition.address) as Address, this.index(definition.element));
      case 'loadFactor':
        return `(v128.load ${this.factorPlace(definition.tile, definition.at)})`;
      case 'get': {
        const content = get(this.variables.get(definition.variable) as number);
        return definition.partner ? partnerOf(on, content, definition.partner) : content;
      }
    }
  }

  private statement(statement: Statement): string {
    const { on } = this;
    switch (statement.kind) {
      case 'address': {
        const { id, buffer, layout, size, record } = statement;
        const [first, stride, even] = [this.local('i32'), this.local('i32'), this.local('i32')];
        const address = { planar: layout === 'planar', places: this.local('v128'), first, stride, even };
        this.addresses.set(id, address);
        const records = {
          size,
          start: get(this.starts[buffer]),
          count: this.records(buffer, size),
          byRecord: bindingOf(buffer, 'byRecord'),
        };
        return locate(on, address, this.value(record), records, this.values.get(statement.offsets as Value));
      }
      case 'index': {
        const { id, from, lane, limit } = statement;
        const last =
          typeof limit === 'number'
            ? int(Math.min(limit, 2 ** 31 - 1))
            : plus(this.records(limit.buffer, limit.size), int(-1));
        // The saturating conversion takes NaN and negative numbers to 0.
        const wholes = this.lanesOf(from).map((real) => `(i32.trunc_sat_${on.real}_u ${real})`);
        const whole = lane === 'first' ? wholes[0] : wholes.reduce((a, b) => `(call $larger ${a} ${b})`);
        return this.defineIndex(id, `(call $smaller ${whole} ${last})`);
      }
      case 'quotient':
        return this.defineIndex(statement.id, `(i32.div_u ${this.index(statement.of)} ${int(statement.divisor)})`);
      case 'launchIndex':
        return this.defineIndex(statement.id, get(`$${statement.name}`));
      case 'variable':
        this.variables.set(statement.id, this.local('v128'));
        return set(this.variables.get(statement.id) as number, this.value(statement.initial));
      case 'set':
        return set(this.variables.get(statement.variable) as number, this.value(statement.value));
      case 'store':
        if (statement.count)
          return storeLanes(this.places(get('$scratch'), statement), this.value(statement.value), statement.count);
        return `(v128.store ${this.place(get('$scratch'), statement.at, VECTOR_BYTES)} ${this.value(statement.value)})`;
      case 'storeRecord': {
        const address = this.addresses.get(statement.address) as Address;
        return storeRecord(
          on,
          address,
          this.index(statement.element),
          this.value(statement.value),
          this.value(statement.when),
        );
      }
      case 'storeFactor':
        return `(v128.store ${this.factorPlace(statement.tile, statement.at)} ${this.value(statement.value)})`;
      case 'storeLaneSum': {
        const sum = this.lanesOf(statement.value).reduce((a, b) => `(${on.real}.add ${a} ${b})`);
        const place = this.place(get(this.starts[statement.buffer]), statement.at, on.realBytes);
        const before = `(select (${on.real}.load ${place}) (${on.real}.const 0) ${get('$firstRow')})`;
        return `(${on.real}.store ${place} (${on.real}.add ${before} ${sum}))`;
      }
      case 'loop': {
        const start = this.defineIndex(statement.id, int(0));
        const counter = this.indices.get(statement.id) as number;
        const more = `(i32.lt_s ${get(counter)} ${this.index(statement.count)})`;
        const step = set(counter, plus(get(counter), int(1)));
        return `${start} (if ${more} (then (loop\n${this.block(statement.body)}\n${step} (br_if 0 ${more}))))`;
      }
      case 'within':
        return `(if (i32.lt_u ${this.index(statement.index)} ${int(statement.count)}) (then\n${this.block(statement.body)}))`;
      case 'literal':
        // Loaded at each use, since a constant that is kept would take a register or be spilled.
        this.values.set(statement.id, this.expression(statement));
        return '';
      default: {
        const local = this.local('v128');
        this.values.set(statement.id, get(local));
        return set(local, this.expression(statement));
      }
    }
  }
}
