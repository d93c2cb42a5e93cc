/** Prints a program as C. No name that a user chose appears in it. */

import {
  type Definition,
  type Index,
  instructionTypes,
  type LanePlaces,
  type Program,
  type Stage,
  type Statement,
  type Value,
  type ValueType,
} from '../../lowering/program.js';
import { COMMAND } from '../cpu/engine.js';
import { storeMasks } from '../cpu/statements.js';
import { fusedProducts } from './fusion.js';
import { entryPoint, LAUNCH } from './launch.js';
import { C_TYPES, prelude } from './prelude.js';
import { woven } from './weaving.js';

function realLiteral(value: number): string {
  if (Number.isNaN(value)) return '__builtin_nan("")';
  if (!Number.isFinite(value)) return `${value < 0 ? '-' : ''}__builtin_inf()`;
  return Object.is(value, -0) ? '-0.0' : value.toExponential();
}

const index = ({ offset, terms }: Index): string =>
  `(${[...terms.map(([variable, coefficient]) => `i${variable} * ${coefficient}`), offset].join(' + ')})`;

const scratch = (type: 'real' | 'bits', at: Index): string => `*(${C_TYPES[type]} *)(scratch + ${index(at)})`;

const numbersInScratch = (type: 'real' | 'bits'): string => `(${type === 'real' ? 'Real' : 'unsigned'} *)scratch`;

/** Loads each lane from an array of numbers. */
function loadLanes(
  type: 'real' | 'bits',
  array: string,
  { at, consecutive, offsets, span }: { at: Index } & LanePlaces,
): string {
  const [name, place] = [C_TYPES[type], `${array} + ${index(at)}`];
  if (span && type === 'real') return `lookedUp(${place}, v${offsets}, ${span})`;
  if (offsets !== undefined) return `gathered${name}(${place}, v${offsets})`;
  return `${consecutive ? 'consecutive' : 'same'}${name}(${place})`;
}

function storeLanes({ type, at, value, count, offsets }: Extract<Statement, { kind: 'store' }>): string {
  const [name, place] = [C_TYPES[type], `${numbersInScratch(type)} + ${index(at)}`];
  if (offsets !== undefined) return `UNROLLED scattered(${place}, v${offsets}, v${value}, ${count});`;
  if (count === 1) return `*(${place}) = v${value}[0];`;
  return `if (${count} == LANES) consecutive${name}(${place}) = v${value}; else storeSome${name}(${place}, v${value}, ${count});`;
}

function typeOf(definition: Definition): ValueType {
  if (definition.kind === 'instruction') return instructionTypes[definition.op];
  if (definition.kind === 'active') return 'mask';
  return 'type' in definition ? definition.type : 'real';
}

function printStage(stage: Stage, program: Program): string {
  const hasElements = program.lanes === 'elements';
  const body = hasElements ? stage.body : woven(stage.body);
  const fused = fusedProducts(body);
  const masks = storeMasks(body);
  const layouts = new Map<Value, string>();
  const factor = (tile: Index, at: Index): string =>
    `factors[${index(tile)} * ${program.sums?.factors} + ${index(at)}]`;

  function expression(definition: Exclude<Definition, { kind: 'address' }>): string {
    switch (definition.kind) {
      case 'literal':
        if (definition.type === 'bits') return `${definition.value >>> 0}u + (Bits){0}`;
        return `splat(${realLiteral(definition.value)})`;
      case 'instruction': {
        const { op, operands, places } = definition;
        const product = operands.findIndex((operand) => fused.has(operand));
        const [a, b] = fused.get(operands[product]) ?? [];
        if (product >= 0) return `fused(v${a}, ${op === 'sub' ? '-' : ''}v${b}, v${operands[1 - product]})`;
        return `op_${op}(${[...operands.map((operand) => `v${operand}`), ...(places === undefined ? [] : [places])]})`;
      }
      case 'group':
      case 'row':
      case 'active':
        return `launch->${definition.kind}`;
      case 'scalar':
        return `splat(command[${COMMAND.scalars + definition.position}])`;
      case 'indexValue':
        return `splat(${index(definition.index)})${definition.consecutive ? ' + toReals(LANE)' : ''}`;
      case 'load':
        if (hasElements) return loadLanes(definition.type, numbersInScratch(definition.type), definition);
        return scratch(definition.type, definition.at);
      case 'loadShared':
        return loadLanes('real', `b${definition.buffer}`, definition);
      case 'loadRecord':
        return `${layouts.get(definition.address)}Load(v${definition.address}, ${index(definition.element)})`;
      case 'loadFactor':
        return factor(definition.tile, definition.at);
      case 'get':
        return definition.partner
          ? `partnerOf(v${definition.variable}, ${definition.partner})`
          : `v${definition.variable}`;
    }
  }

  function address({ id, buffer, layout, size, record, offsets }: Extract<Statement, { kind: 'address' }>): string {
    layouts.set(id, layout);
    return `int v${id}[LANES] __attribute__((aligned(sizeof(Ints))));
LOCATE(v${id}, v${record}, ${buffer}, ${size}, ${Number(layout === 'planar')}, ${offsets === undefined ? '(Bits){0}' : `v${offsets}`});`;
  }

  function print(statement: Statement): string {
    switch (statement.kind) {
      case 'address':
        return address(statement);
      case 'index': {
        const { id, from, lane, limit } = statement;
        if (statement.isWithin) return `Index i${id} = v${from}[0];`;
        const last = typeof limit === 'number' ? limit : `LENGTH(${limit.buffer}) / ${limit.size} - 1`;
        return `Index i${id} = clampIndex(${lane === 'first' ? `v${from}[0]` : `largestLane(v${from})`}, ${last});`;
      }
      case 'quotient':
        return `Index i${statement.id} = (__UINTPTR_TYPE__)${index(statement.of)} / ${statement.divisor};`;
      case 'launchIndex':
        return `Index i${statement.id} = launch->${statement.name};`;
      case 'variable':
        return `V v${statement.id} = v${statement.initial};`;
      case 'set':
        return `v${statement.variable} = v${statement.value};`;
      case 'store':
        if (hasElements) return storeLanes(statement);
        return `${scratch(statement.type, statement.at)} = v${statement.value};`;
      case 'storeRecord': {
        const { address, element, value, when } = statement;
        return `${layouts.get(address)}Store(v${address}, ${index(element)}, v${value}, v${when});`;
      }
      case 'storeFactor':
        return `${factor(statement.tile, statement.at)} = v${statement.value};`;
      case 'storeLaneSum':
        return `storeSum(b${statement.buffer} + ${index(statement.at)}, v${statement.value}, launch->adds);`;
      case 'loop': {
        const i = `i${statement.id}`;
        return `for (Index ${i} = 0; ${i} < ${index(statement.count)}; ${i}++) {\n${block(statement.body)}\n}`;
      }
      case 'within':
        return `if ((__UINTPTR_TYPE__)${index(statement.index)} < ${statement.count}) {\n${block(statement.body)}\n}`;
      default: {
        const { id } = statement;
        if (fused.has(id)) return '';
        const all = masks.has(id) ? ` Index v${id}_all = allLanes(v${id});` : '';
        return `${C_TYPES[typeOf(statement)]} v${id} = ${expression(statement)};${all}`;
      }
    }
  }

  const block = (statements: readonly Statement[]): string => statements.map(print).filter(Boolean).join('\n');
  return block(body);
}

export function emitC(program: Program, vectorBytes: number): string {
  const buffers = Array.from({ length: program.buffers.length + 1 }, (_, buffer) => buffer);
  const stage = (name: string, contents: Stage): string => `
HELPER void ${name}(const double *restrict command, const Launch *restrict launch, V *restrict scratch, V *restrict factors) {
BINDING;
${buffers.map((buffer) => `Real *b${buffer} = BUFFER(${buffer});`).join('\n')}
${printStage(contents, program)}
}`;
  return `${prelude(program.precision, vectorBytes)}
${LAUNCH}
${stage('rowsStage', program.rows)}
${stage('sumsStage', program.sums ?? { body: [], scratch: 0 })}
${entryPoint({
  grouped: Number(program.grouped),
  hasElements: Number(program.lanes === 'elements'),
  tasks: program.sums?.tasks ?? 1,
  rowsStage: 'rowsStage(',
  sumsStage: 'sumsStage(',
})}`;
}
