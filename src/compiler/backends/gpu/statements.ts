/** Prints the statements of one stage, in any of the languages. A thread has one item, so a value is a plain scalar. */
import { type Definition, type Index, instructionTypes, type Statement, type Value } from '../../lowering/program.js';
import { fusedProducts } from '../native/fusion.js';
import { type Language, valueName as name, type Type } from './language.js';

/** How a stage reaches memory. Each gives a word, which can be assigned to. */
export interface Access {
  /** The statement that `use` makes of one element of a buffer. It has branches if the buffer is split. */
  element(buffer: number, at: string, use: (word: string) => string): string;
  isSplit(buffer: number): boolean;
  scratch(at: string): string;
  factor(tile: string, at: string): string;
}

/** Not `i`, since `i32` is a type. */
const indexName = (id: number): string => `ix${id}`;
const recordsOf = (buffer: number, size: number): string => `max(launch.length${buffer} / ${Math.max(size, 1)}, 1)`;

function index({ offset, terms }: Index): string {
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

/** The code expects `group`, `row` and the launch indices that the stage uses to be defined. */
export function printStatements(body: readonly Statement[], language: Language, access: Access): string[] {
  const { constant, variable, toWord, fromWord } = language;
  const addresses = new Map<Value, { buffer: number; planar: boolean }>();
  const fused = language.fused ? fusedProducts(body) : new Map<Value, readonly Value[]>();
  const sums = new Set<Value>();

  function recordElement(address: Value, at: Index): [buffer: number, at: string] {
    const { buffer, planar } = addresses.get(address) as { buffer: number; planar: boolean };
    return [buffer, `${name(address)} + ${index(at)}${planar ? ` * records${address}` : ''}`];
  }

  function load(target: string, buffer: number, at: string): string {
    if (!access.isSplit(buffer))
      return access.element(buffer, at, (word) => constant('real', target, fromWord('real', word)));
    const assignment = access.element(buffer, at, (word) => `${target} = ${fromWord('real', word)};`);
    return `${variable('real', target, 'Real(0)')} ${assignment}`;
  }

  const store = (buffer: number, at: string, real: string): string =>
    access.element(buffer, at, (word) => `${word} = ${toWord('real', real)};`);

  function instruction({ id, op, operands, places = 0 }: Extract<Statement, { kind: 'instruction' }>): string {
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

  function expression(
    s: Exclude<Definition, { kind: 'address' | 'loadShared' | 'loadRecord' }> & { id: Value },
  ): string {
    switch (s.kind) {
      case 'literal':
        return s.type === 'bits' ? `${s.value >>> 0}u` : language.literal(s.value);
      case 'instruction':
        return instruction(s);
      case 'group':
      case 'row':
        return `Real(${s.kind})`;
      case 'active':
        return 'true';
      case 'scalar':
        return fromWord('real', `launch.scalar${s.position}`);
      case 'indexValue':
        return `Real(${index(s.index)})`;
      case 'load':
        return fromWord(s.type, access.scratch(index(s.at)));
      case 'loadFactor':
        return fromWord('real', access.factor(index(s.tile), index(s.at)));
      case 'get':
        return name(s.variable);
    }
  }

  const block = (head: string, statements: readonly Statement[]): string[] => [
    `${head} {`,
    ...statements.flatMap(print),
    '}',
  ];

  function print(s: Statement): string | string[] {
    switch (s.kind) {
      case 'address': {
        const { id, buffer, layout, size, record } = s;
        addresses.set(id, { buffer, planar: layout === 'planar' });
        const place = `clampIndex(${name(record)}, records${id} - 1)${layout === 'packed' ? ` * ${size}` : ''}`;
        return [constant('int', `records${id}`, recordsOf(buffer, size)), constant('int', name(id), place)];
      }
      case 'loadShared':
        return load(name(s.id), s.buffer, index(s.at));
      case 'loadRecord':
        return load(name(s.id), ...recordElement(s.address, s.element));
      case 'index': {
        const { limit } = s;
        const last =
          typeof limit === 'number' ? Math.min(limit, 2 ** 31 - 1) : `${recordsOf(limit.buffer, limit.size)} - 1`;
        return constant('int', indexName(s.id), `clampIndex(${name(s.from)}, ${last})`);
      }
      case 'quotient':
        return constant('int', indexName(s.id), `Int(Bits(${index(s.of)}) / ${s.divisor}u)`);
      case 'launchIndex':
        return constant('int', indexName(s.id), s.name);
      case 'variable':
        return variable('real', name(s.id), name(s.initial));
      case 'set':
        return `${name(s.variable)} = ${name(s.value)};`;
      case 'store':
        return `${access.scratch(index(s.at))} = ${toWord(s.type, name(s.value))};`;
      case 'storeRecord':
        return `if (${name(s.when)}) { ${store(...recordElement(s.address, s.element), name(s.value))} }`;
      case 'storeFactor':
        return `${access.factor(index(s.tile), index(s.at))} = ${toWord('real', name(s.value))};`;
      case 'storeLaneSum': {
        // A block that is not the first of its group adds to what the earlier ones stored.
        const [at, value] = [index(s.at), name(s.value)];
        const added = `${load('earlier', s.buffer, at)} ${store(s.buffer, at, `earlier + ${value}`)}`;
        return `if (launch.firstRow > 0) { ${added} } else { ${store(s.buffer, at, value)} }`;
      }
      case 'loop': {
        const i = indexName(s.id);
        return block(`for (${variable('int', i, '0')} ${i} < ${index(s.count)}; ${i}++)`, s.body);
      }
      case 'within':
        return block(`if (${index(s.index)} >= 0 && ${s.count} > ${index(s.index)})`, s.body);
      default:
        return fused.has(s.id) ? [] : constant(typeOf(s), name(s.id), expression(s));
    }
  }

  return block('', body);
}
