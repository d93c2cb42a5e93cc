/**
 * A program as words for the interpreter of `interpreter.ts`. A step is an opcode followed by its operands. A value, an
 * index variable or an address is named by the byte at which its register starts.
 */
import {
  type Index,
  instructionTypes,
  type LanePlaces,
  type Program,
  type Stage,
  type Statement,
} from '../../lowering/program.js';
import { fusedProducts } from './fusion.js';

const OTHER_STEPS = [
  ...(['end', 'skipUnlessWithin', 'startLoop', 'endLoop', 'copy', 'addProduct', 'subProduct'] as const),
  ...(['real', 'bits', 'group', 'row', 'active', 'scalar', 'indexValue'] as const),
  ...(['firstLane', 'largestLane', 'quotient', 'launchIndex', 'address'] as const),
  ...(['load', 'store', 'loadShared', 'planarLoad', 'packedLoad', 'storeRecord'] as const),
  ...(['sharedLanes', 'realLanes', 'bitsLanes', 'storeRealLanes', 'storeBitsLanes', 'laneNumbers', 'partner'] as const),
  ...(['loadFactor', 'storeFactor', 'storeLaneSum'] as const),
];
export type Opcode = keyof typeof instructionTypes | (typeof OTHER_STEPS)[number];
export const OPCODES = [...Object.keys(instructionTypes), ...OTHER_STEPS] as readonly Opcode[];
const NUMBERS = new Map(OPCODES.map((opcode, number) => [opcode, number]));

const LAUNCH_INDICES = ['tile', 'task', 'taskGroup', 'firstTile', 'tileCount'] as const;

/** Places in the words. The first two hold the count of steps taken, as one 64-bit number. */
export const HEADER = { grouped: 2, tasks: 3, factors: 4, registers: 5, hasElements: 6, sumsStage: 7, rowsStage: 8 };

/** In place of the register of some offsets. */
export const LANE_PLACES = { same: -1, consecutive: -2 };

/** What an address holds after its places. */
const ADDRESS_BYTES = 32;

/** `scratch` is the vectors that a thread needs, with the registers, which follow the program's own. */
export function encode(program: Program, vectorBytes: number): { words: Int32Array; scratch: number } {
  const words = new Array<number>(HEADER.rowsStage).fill(0);
  const hasElements = program.lanes === 'elements';
  let mostBytes = 0;

  function encodeStage({ body }: Stage): void {
    const fused = fusedProducts(body);
    const registers: number[] = [];
    const planar = new Set<number>();
    let taken = 0;

    const step = (opcode: Opcode, ...operands: number[]): number =>
      words.push(NUMBERS.get(opcode) as number, ...operands);
    const index = ({ offset, terms }: Index): number[] => {
      const parts = [offset, terms.length];
      for (const [id, coefficient] of terms) parts.push(registers[id], coefficient);
      return parts;
    };
    const places = ({ consecutive, offsets }: LanePlaces): number =>
      offsets === undefined ? LANE_PLACES[consecutive ? 'consecutive' : 'same'] : registers[offsets];
    const register = (id: number, bytes = vectorBytes): number => {
      registers[id] = taken;
      taken += Math.ceil(bytes / vectorBytes) * vectorBytes;
      mostBytes = Math.max(mostBytes, taken);
      return registers[id];
    };

    function encodeStatement(s: Statement): unknown {
      switch (s.kind) {
        case 'instruction': {
          if (fused.has(s.id)) return;
          const product = s.operands.findIndex((operand) => fused.has(operand));
          const used = product < 0 ? s.operands : [...(fused.get(s.operands[product]) ?? []), s.operands[1 - product]];
          const opcode = product < 0 ? s.op : s.op === 'sub' ? 'subProduct' : 'addProduct';
          step(opcode, register(s.id), ...used.map((id) => registers[id]));
          return s.places !== undefined && words.push(s.places);
        }
        case 'literal':
          if (s.type === 'bits') return step('bits', register(s.id), s.value | 0);
          return step('real', register(s.id), ...new Int32Array(Float64Array.of(s.value).buffer));
        case 'group':
        case 'row':
        case 'active':
          return step(s.kind, register(s.id));
        case 'scalar':
          return step('scalar', register(s.id), s.position);
        case 'indexValue':
          return step(s.consecutive ? 'laneNumbers' : 'indexValue', register(s.id), ...index(s.index));
        case 'load':
          if (hasElements) return step(`${s.type}Lanes`, register(s.id), ...index(s.at), places(s));
          return step('load', register(s.id), ...index(s.at));
        case 'loadShared':
          if (hasElements) return step('sharedLanes', register(s.id), s.buffer, ...index(s.at), places(s));
          return step('loadShared', register(s.id), s.buffer, ...index(s.at));
        case 'loadRecord': {
          const opcode = planar.has(s.address) ? 'planarLoad' : 'packedLoad';
          return step(opcode, register(s.id), registers[s.address], ...index(s.element));
        }
        case 'loadFactor':
          return step('loadFactor', register(s.id), ...index(s.tile), ...index(s.at));
        case 'get':
          if (s.partner) return step('partner', register(s.id), registers[s.variable], s.partner);
          return step('copy', register(s.id), registers[s.variable]);
        case 'variable':
          return step('copy', register(s.id), registers[s.initial]);
        case 'set':
          return step('copy', registers[s.variable], registers[s.value]);
        case 'address': {
          if (s.layout === 'planar') planar.add(s.id);
          const address = register(s.id, vectorBytes + ADDRESS_BYTES);
          return step('address', address, registers[s.record], s.buffer, s.size, Number(planar.has(s.id)), places(s));
        }
        case 'index': {
          const limit = typeof s.limit === 'number' ? [-1, s.limit] : [s.limit.buffer, s.limit.size];
          return step(`${s.lane}Lane`, register(s.id), registers[s.from], ...limit);
        }
        case 'quotient':
          return step('quotient', register(s.id), s.divisor, ...index(s.of));
        case 'launchIndex':
          return step('launchIndex', register(s.id), LAUNCH_INDICES.indexOf(s.name));
        case 'store':
          if (!hasElements) return step('store', registers[s.value], ...index(s.at));
          return step(
            s.type === 'real' ? 'storeRealLanes' : 'storeBitsLanes',
            registers[s.value],
            ...index(s.at),
            places(s),
            s.count as number,
          );
        case 'storeRecord':
          return step('storeRecord', registers[s.value], registers[s.address], registers[s.when], ...index(s.element));
        case 'storeFactor':
          return step('storeFactor', registers[s.value], ...index(s.tile), ...index(s.at));
        case 'storeLaneSum':
          return step('storeLaneSum', registers[s.value], s.buffer, ...index(s.at));
        case 'loop': {
          const start = step('startLoop', register(s.id), ...index(s.count), 0);
          encodeBody(s.body);
          words[start - 1] = step('endLoop', registers[s.id], start);
          return;
        }
        case 'within': {
          const start = step('skipUnlessWithin', s.count, ...index(s.index), 0);
          encodeBody(s.body);
          words[start - 1] = words.length;
          return;
        }
      }
    }

    /** The registers of a finished body are used again. */
    function encodeBody(statements: readonly Statement[]): void {
      const outer = taken;
      for (const statement of statements) encodeStatement(statement);
      taken = outer;
    }

    encodeBody(body);
    step('end', 0);
  }

  const { rows, sums } = program;
  encodeStage(rows);
  words[HEADER.sumsStage] = words.length;
  if (sums) encodeStage(sums);
  words[HEADER.grouped] = Number(program.grouped);
  words[HEADER.hasElements] = Number(hasElements);
  words[HEADER.tasks] = sums?.tasks ?? 1;
  words[HEADER.factors] = sums?.factors ?? 0;
  words[HEADER.registers] = Math.max(rows.scratch, sums?.scratch ?? 0);
  return { words: Int32Array.from(words), scratch: words[HEADER.registers] + mostBytes / vectorBytes };
}
