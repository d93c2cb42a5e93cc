/** Prints the statements of one stage as WGSL. An invocation is one item, so a value is a plain scalar. */
import type { Definition, Index, Statement, Value } from '../../lowering/program.js';
import { instructions, opaque, realLiteral } from './arithmetic.js';

/** How a stage reaches memory, which holds words, so that no bit pattern is altered on the way. */
export interface Access {
  load(buffer: number, at: string): string;
  store(buffer: number, at: string, word: string): string;
  /** These two can be assigned to. */
  scratch(at: string): string;
  factor(tile: string, at: string): string;
}

const name = (value: Value): string => `v${value}`;
/** Not `i`, since `i32` is a type. */
const indexName = (id: number): string => `ix${id}`;
const asReal = (word: string): string => `bitcast<f32>(${word})`;
const asWord = (real: string): string => `bitcast<u32>(${real})`;
const recordsOf = (buffer: number, size: number): string => `max(launch.length${buffer} / ${Math.max(size, 1)}, 1)`;

function index({ offset, terms }: Index): string {
  const parts = terms.map(([variable, factor]) =>
    factor === 1 ? indexName(variable) : `${indexName(variable)} * ${factor}`,
  );
  if (offset !== 0 || parts.length === 0) parts.push(`${offset}i`);
  return parts.length === 1 ? parts[0] : `(${parts.join(' + ')})`;
}

/** The code expects `group`, `row` and the launch indices that the stage uses to be defined. */
export function printStatements(body: readonly Statement[], access: Access): string[] {
  const lines: string[] = [];
  const addresses = new Map<Value, { buffer: number; planar: boolean }>();
  const sums = new Set<Value>();

  function element(address: Value, at: Index): [buffer: number, at: string] {
    const { buffer, planar } = addresses.get(address) as { buffer: number; planar: boolean };
    return [buffer, `${name(address)} + ${index(at)}${planar ? ` * records${address}` : ''}`];
  }

  function expression(id: Value, definition: Definition): string {
    switch (definition.kind) {
      case 'literal':
        return definition.type === 'bits' ? `${definition.value >>> 0}u` : realLiteral(definition.value);
      case 'instruction': {
        const { op, operands, places = 0 } = definition;
        if (op === 'add' || op === 'sub') sums.add(id);
        // WGSL may reassociate, and would turn (a + b) − a into b, which undoes compensated summation.
        const operand = (value: Value) => (op === 'sub' && sums.has(value) ? opaque(name(value)) : name(value));
        return instructions[op](operands.map(operand), places);
      }
      case 'group':
      case 'row':
        return `f32(${definition.kind})`;
      case 'active':
        return 'true';
      case 'scalar':
        return asReal(`launch.scalar${definition.position}`);
      case 'indexValue':
        return `f32(${index(definition.index)})`;
      case 'load': {
        const word = access.scratch(index(definition.at));
        return definition.type === 'bits' ? word : asReal(word);
      }
      case 'loadShared':
        return asReal(access.load(definition.buffer, index(definition.at)));
      case 'loadRecord':
        return asReal(access.load(...element(definition.address, definition.element)));
      case 'loadFactor':
        return asReal(access.factor(index(definition.tile), index(definition.at)));
      case 'get':
        return name(definition.variable);
      case 'address': {
        const { buffer, layout, size, record } = definition;
        addresses.set(id, { buffer, planar: layout === 'planar' });
        lines.push(`let records${id} = ${recordsOf(buffer, size)};`);
        return `clampIndex(${name(record)}, records${id} - 1)${layout === 'packed' ? ` * ${size}` : ''}`;
      }
    }
  }

  function block(head: string, statements: readonly Statement[]): string {
    lines.push(`${head} {`);
    for (const statement of statements) lines.push(lastLine(statement));
    return '}';
  }

  /** Earlier lines of the statement are pushed on the way. */
  function lastLine(s: Statement): string {
    switch (s.kind) {
      case 'index': {
        const { limit } = s;
        const last =
          typeof limit === 'number' ? Math.min(limit, 2 ** 31 - 1) : `${recordsOf(limit.buffer, limit.size)} - 1`;
        return `let ${indexName(s.id)} = clampIndex(${name(s.from)}, ${last});`;
      }
      case 'quotient':
        return `let ${indexName(s.id)} = i32(u32(${index(s.of)}) / ${s.divisor}u);`;
      case 'launchIndex':
        return `let ${indexName(s.id)} = ${s.name};`;
      case 'variable':
        return `var ${name(s.id)} = ${name(s.initial)};`;
      case 'set':
        return `${name(s.variable)} = ${name(s.value)};`;
      case 'store':
        return `${access.scratch(index(s.at))} = ${s.type === 'bits' ? name(s.value) : asWord(name(s.value))};`;
      case 'storeRecord':
        return `if ${name(s.when)} { ${access.store(...element(s.address, s.element), asWord(name(s.value)))} }`;
      case 'storeFactor':
        return `${access.factor(index(s.tile), index(s.at))} = ${asWord(name(s.value))};`;
      case 'storeLaneSum': {
        // A block that is not the first of its group adds to what the earlier ones stored.
        const earlier = asReal(`select(0u, ${access.load(s.buffer, index(s.at))}, launch.firstRow > 0)`);
        return access.store(s.buffer, index(s.at), asWord(`${earlier} + ${name(s.value)}`));
      }
      case 'loop':
        return block(
          `for (var ${indexName(s.id)} = 0i; ${indexName(s.id)} < ${index(s.count)}; ${indexName(s.id)}++)`,
          s.body,
        );
      case 'within':
        return block(`if bitcast<u32>(${index(s.index)}) < ${s.count}u`, s.body);
      default:
        return `let ${name(s.id)} = ${expression(s.id, s)};`;
    }
  }

  lines.push(block('', body));
  return lines;
}
