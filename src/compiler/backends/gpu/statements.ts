/** Prints the statements of one stage, in any of the languages. A thread has one item, so a value is a plain scalar. */
import { type Definition, type Index, instructionTypes, type Statement, type Value } from '../../lowering/program.js';
import { costOf } from '../../lowering/statements.js';
import { fusedProducts } from '../native/fusion.js';
import type { Language, Type } from './language.js';
import type { Loop, Marked, Space } from './marks.js';

/** How a stage reaches memory. Each gives a word, which can be assigned to. */
export interface Access {
  /** The statement that `use` makes of one element of a buffer. It has branches if the buffer is split. */
  element(buffer: number, at: string, use: (word: string) => string): string;
  isSplit(buffer: number): boolean;
  scratch(space: Space, at: string): string;
  factor(item: string, at: string): string;
}

/** The instructions that unrolling may put in place of a whole loop, or in one step of a loop. */
const UNROLLED = { whole: 256, inPart: 48 };

export const name = (value: Value): string => `v${value}`;
/** Not `i`, since `i32` is a type. */
export const indexName = (id: number): string => `ix${id}`;
const recordsOf = (buffer: number, size: number): string => `max(launch.length${buffer} / ${Math.max(size, 1)}, 1)`;

export function index({ offset, terms }: Index): string {
  const parts = terms.map(([variable, factor]) =>
    factor === 1 ? indexName(variable) : `${indexName(variable)} * ${factor}`,
  );
  if (offset !== 0 || parts.length === 0) parts.push(`${offset}`);
  return parts.length === 1 ? parts[0] : `(${parts.join(' + ')})`;
}

function typeOf(definition: Definition): Type {
  if (definition.kind === 'instruction') return instructionTypes[definition.op];
  if (definition.kind === 'active') return 'mask';
  return 'type' in definition ? definition.type : 'real';
}

type Expression = Exclude<Definition, { kind: 'address' | 'loadShared' | 'loadRecord' }> & Marked & { id: Value };

/** The code expects `group`, `row`, `hasItem` and the launch indices that the stage uses to be defined. */
export class StatementPrinter {
  private readonly addresses = new Map<Value, { buffer: number; planar: boolean }>();
  private readonly fused: ReadonlyMap<Value, readonly Value[]>;
  private readonly sums = new Set<Value>();

  constructor(
    protected readonly body: readonly Marked[],
    protected readonly language: Language,
    protected readonly access: Access,
  ) {
    this.fused = language.fused ? fusedProducts(body) : new Map();
  }

  lines(): string[] {
    return this.block('', this.body);
  }

  protected all(statements: readonly Marked[]): string[] {
    return statements.flatMap((s) => this.print(s));
  }

  protected block(head: string, statements: readonly Marked[]): string[] {
    return [`${head} {`, ...this.all(statements), '}'];
  }

  protected loopHead(counter: string, first: string | number, end: string | number, step: string | number = 1): string {
    return `for (${this.language.variable('int', counter, `${first}`)} ${counter} < ${end}; ${counter} += ${step})`;
  }

  /** Left alone, NVIDIA's compiler unrolls long loops until their values no longer fit in registers. */
  protected loop(s: Loop, first: string | number, step: number): string[] {
    const { unroll } = this.language;
    const head = this.loopHead(indexName(s.id), first, index(s.count), step);
    const isShort = s.count.terms.length === 0 && Math.ceil(s.count.offset / step) * costOf(s.body) <= UNROLLED.whole;
    const times = Math.max(1, Math.floor(UNROLLED.inPart / (costOf(s.body) + 1)));
    return this.block(!unroll || isShort ? head : `${unroll(times)}\n${head}`, s.body);
  }

  /** Defines `target` as one element of a buffer. */
  protected load(target: string, buffer: number, at: string): string {
    const { access, language } = this;
    const real = (word: string): string => language.fromWord('real', word);
    if (!access.isSplit(buffer))
      return access.element(buffer, at, (word) => language.constant('real', target, real(word)));
    const assignment = access.element(buffer, at, (word) => `${target} = ${real(word)};`);
    return `${language.variable('real', target, 'Real(0)')} ${assignment}`;
  }

  protected store(buffer: number, at: string, real: string): string {
    return this.access.element(buffer, at, (word) => `${word} = ${this.language.toWord('real', real)};`);
  }

  protected print(s: Marked): string | string[] {
    const { access } = this;
    const { constant, variable, toWord } = this.language;
    switch (s.kind) {
      case 'address': {
        const { id, buffer, layout, size, record } = s;
        this.addresses.set(id, { buffer, planar: layout === 'planar' });
        const place = `clampIndex(${name(record)}, records${id} - 1)${layout === 'packed' ? ` * ${size}` : ''}`;
        return [constant('int', `records${id}`, recordsOf(buffer, size)), constant('int', name(id), place)];
      }
      case 'loadShared':
        return this.load(name(s.id), s.buffer, index(s.at));
      case 'loadRecord':
        return this.load(name(s.id), ...this.recordElement(s.address, s.element));
      case 'index':
        return constant('int', indexName(s.id), this.clamped(name(s.from), s.limit));
      case 'quotient':
        return constant('int', indexName(s.id), `Int(Bits(${index(s.of)}) / ${s.divisor}u)`);
      case 'launchIndex':
        return constant('int', indexName(s.id), s.name);
      case 'variable':
        return variable('real', name(s.id), name(s.initial));
      case 'set':
        return `${name(s.variable)} = ${name(s.value)};`;
      case 'store':
        return `${access.scratch(s.space ?? 'own', index(s.at))} = ${toWord(s.type, name(s.value))};`;
      case 'storeRecord':
        return `if (${name(s.when)}) { ${this.store(...this.recordElement(s.address, s.element), name(s.value))} }`;
      case 'storeFactor':
        return `if (hasItem) { ${access.factor(index(s.tile), index(s.at))} = ${toWord('real', name(s.value))}; }`;
      case 'storeLaneSum':
        throw new Error('A sum over rows needs a team.');
      case 'loop':
        return this.loop(s, 0, 1);
      case 'within':
        return this.block(`if (Bits(${index(s.index)}) < ${s.count}u)`, s.body);
      default:
        return this.fused.has(s.id) ? [] : constant(typeOf(s), name(s.id), this.expression(s));
    }
  }

  protected clamped(real: string, limit: Extract<Statement, { kind: 'index' }>['limit']): string {
    const last =
      typeof limit === 'number' ? Math.min(limit, 2 ** 31 - 1) : `${recordsOf(limit.buffer, limit.size)} - 1`;
    return `clampIndex(${real}, ${last})`;
  }

  private recordElement(address: Value, at: Index): [buffer: number, at: string] {
    const { buffer, planar } = this.addresses.get(address) as { buffer: number; planar: boolean };
    return [buffer, `${name(address)} + ${index(at)}${planar ? ` * records${address}` : ''}`];
  }

  private instruction({ id, op, operands, places = 0 }: Extract<Statement, { kind: 'instruction' }>): string {
    const { language, fused, sums } = this;
    const product = operands.findIndex((operand) => fused.has(operand));
    if (language.fused && product >= 0) {
      const [a, b] = (fused.get(operands[product]) as Value[]).map(name);
      return language.fused(a, op === 'sub' ? `-${b}` : b, name(operands[1 - product]));
    }
    if (op === 'add' || op === 'sub') sums.add(id);
    // A compiler that may reassociate would turn (a + b) − a into b, which undoes compensated summation.
    const operand = (value: Value) =>
      (op === 'sub' && sums.has(value) && language.opaque?.(name(value))) || name(value);
    return language.instruction(op, operands.map(operand), places);
  }

  private expression(s: Expression): string {
    const { language, access } = this;
    switch (s.kind) {
      case 'literal':
        return s.type === 'bits' ? `${s.value >>> 0}u` : language.literal(s.value);
      case 'instruction':
        return this.instruction(s);
      case 'group':
      case 'row':
        return `Real(${s.kind})`;
      case 'active':
        return 'hasItem';
      case 'scalar':
        return language.fromWord('real', `launch.scalar${s.position}`);
      case 'indexValue':
        return `Real(${index(s.index)})`;
      case 'load':
        return language.fromWord(s.type, access.scratch(s.space ?? 'own', index(s.at)));
      case 'loadFactor':
        return language.fromWord('real', access.factor(index(s.tile), index(s.at)));
      case 'get':
        return name(s.variable);
    }
  }
}
