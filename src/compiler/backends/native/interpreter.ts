/**
 * One C program that runs any kernel from its bytecode. It is made of the same macros as a compiled kernel, so the two
 * give the same bits, and a toolchain that can build it should build any kernel.
 */
import { type Instruction, instructionTypes } from '../../lowering/program.js';
import { COMMAND } from '../cpu/engine.js';
import type { Precision } from '../device.js';
import { HEADER, LANE_PLACES, OPCODES, type Opcode } from './bytecode.js';
import { entryPoint, LAUNCH } from './launch.js';
import { C_TYPES, prelude } from './prelude.js';

/** The C type of each operand. A shift's last is its number of places. */
const OPERANDS: [types: string[], instructions: string][] = [
  [['V'], 'neg abs sqrt floor round powerOfTwo exponent mantissa isNaN isFinite toBits'],
  [['V', 'V'], 'add sub mul div max min less lessEqual equal'],
  [['Mask', 'V', 'V'], 'select'],
  [['Mask'], 'not'],
  [['Mask', 'Mask'], 'and or'],
  [['Bits'], 'fromBits'],
  [['Bits', 'Bits'], 'addBits xor'],
  [['Bits', 'int'], 'shiftLeft shiftRight rotateLeft'],
];

function instruction(op: Instruction): string {
  const [types] = OPERANDS.find(([, names]) => names.split(' ').includes(op)) as [string[], string];
  const operands = types.map((type, i) => `${type} x${i} = ${type === 'int' ? '*next++' : `REGISTER(${type})`};`);
  return `${operands.join(' ')} *(${C_TYPES[instructionTypes[op]]} *)first = op_${op}(${types.map((_, i) => `x${i}`)});`;
}

const product = (sign: string): string =>
  `V a = REGISTER(V), b = REGISTER(V), c = REGISTER(V); VALUE = fused(a, ${sign}b, c);`;
const lane = (chosen: string): string =>
  `V v = REGISTER(V); int buffer = *next++, n = *next++;
*(Index *)first = clampIndex(${chosen}, buffer < 0 ? n : LENGTH(buffer) / n - 1);`;
const loadLanes = (type: string, start: string): string => `__auto_type p = ${start}; p += INDEX; OFFSETS;
*(${type} *)first = how >= 0 ? gathered${type}(p, offsets) : how == ${LANE_PLACES.same} ? same${type}(p) : consecutive${type}(p);`;
const storeLanes = (type: string, number: string): string => `${number} *p = (${number} *)scratch + INDEX; OFFSETS;
int count = *next++; ${type} v = *(${type} *)first; if (how < 0) offsets = (Bits)LANE;
if (how < 0 && count == LANES) consecutive${type}(p) = v; else scattered(p, offsets, v, count);`;
const FACTOR = `Index tile = INDEX; V *factor = factors + tile * words[${HEADER.factors}] + INDEX;`;

/** The first operand has been read: `first` is its register. A loop's register holds its step and its count. */
const STEPS: Record<Exclude<Opcode, Instruction>, string> = {
  end: '__atomic_fetch_add((long long *)words, steps, __ATOMIC_RELAXED); return;',
  skipUnlessWithin: 'int count = next[-1]; Index at = INDEX; next = at >= 0 && at < count ? next + 1 : words + *next;',
  startLoop: 'Index *i = first; i[0] = 0, i[1] = INDEX; next = i[1] > 0 ? next + 1 : words + *next;',
  endLoop: 'Index *i = first; next = ++i[0] < i[1] ? words + *next : next + 1;',
  copy: 'VALUE = REGISTER(V);',
  addProduct: product(''),
  subProduct: product('-'),
  real: 'double x; __builtin_memcpy(&x, next, 8); next += 2; VALUE = splat(x);',
  bits: '*(Bits *)first = (unsigned)*next++ + (Bits){0};',
  group: 'VALUE = launch->group;',
  row: 'VALUE = launch->row;',
  active: '*(Mask *)first = launch->active;',
  scalar: `VALUE = splat(command[${COMMAND.scalars} + *next++]);`,
  indexValue: 'VALUE = splat(INDEX);',
  firstLane: lane('v[0]'),
  largestLane: lane('largestLane(v)'),
  quotient: 'int divisor = *next++; *(Index *)first = INDEX / divisor;',
  launchIndex: '*(Index *)first = (&launch->tile)[*next++];',
  address: `Address *at = first; V record = REGISTER(V); int *a = at->places, buffer = *next++, size = *next++, planar = *next++;
OFFSETS; LOCATE(a, record, buffer, size, planar, offsets);
at->buffer = a_buffer, at->first = a_first, at->stride = a_stride, at->even = a_even;`,
  load: 'VALUE = scratch[INDEX];',
  store: 'scratch[INDEX] = VALUE;',
  loadShared: 'Real *from = BUFFER(*next++); VALUE = splat(from[INDEX]);',
  planarLoad: 'ADDRESS; Index e = INDEX; VALUE = planarLoad(a, e);',
  packedLoad: 'ADDRESS; Index e = INDEX; VALUE = packedLoad(a, e);',
  storeRecord: 'ADDRESS; Mask m = REGISTER(Mask); Index e = INDEX, m_all = allLanes(m); planarStore(a, e, VALUE, m);',
  sharedLanes: loadLanes('V', 'BUFFER(*next++)'),
  realLanes: loadLanes('V', '(Real *)scratch'),
  bitsLanes: loadLanes('Bits', '(unsigned *)scratch'),
  storeRealLanes: storeLanes('V', 'Real'),
  storeBitsLanes: storeLanes('Bits', 'unsigned'),
  laneNumbers: 'VALUE = splat(INDEX) + toReals(LANE);',
  partner: 'V v = REGISTER(V); int partner = *next++; VALUE = partnerOf(v, partner);',
  loadFactor: `${FACTOR} VALUE = *factor;`,
  storeFactor: `${FACTOR} *factor = VALUE;`,
  storeLaneSum: 'Real *to = BUFFER(*next++); storeSum(to + INDEX, VALUE, launch->adds);',
};

const handler = (opcode: Opcode): string =>
  opcode in STEPS ? STEPS[opcode as keyof typeof STEPS] : instruction(opcode as Instruction);

export const interpreterSource = (precision: Precision, vectorBytes: number): string => `
${prelude(precision, vectorBytes)}
${LAUNCH}
typedef struct { Real *buffer, *first; Index stride, even; int places[LANES]; } Address;
#define REGISTER(Type) (*(Type *)(registers + *next++))
#define VALUE (*(V *)first)
#define INDEX ({ Index sum = *next++; for (int n = *next++; n > 0; n--, next += 2) sum += *(Index *)(registers + next[0]) * next[1]; sum; })
#define OFFSETS int how = *next++; Bits offsets = how < 0 ? (Bits){0} : *(Bits *)(registers + how)
#define ADDRESS Address *at = &REGISTER(Address); int *a = at->places; Real *a_buffer = at->buffer, *a_first = at->first; Index a_stride = at->stride, a_even = at->even

HELPER void interpret(int *words, int start, const double *command, const Launch *launch, V *scratch, V *factors) {
  BINDING;
  char *registers = (char *)(scratch + words[${HEADER.registers}]);
  const int *next = words + start;
  for (long long steps = 0;; steps++) {
    void *first = registers + next[1];
    next += 2;
    switch (next[-2]) {
${OPCODES.map((opcode, number) => `case ${number}: { ${handler(opcode)} } break;`).join('\n')}
    default: __builtin_unreachable();
    }
  }
}
${entryPoint({
  grouped: `words[${HEADER.grouped}]`,
  hasElements: `words[${HEADER.hasElements}]`,
  tasks: `words[${HEADER.tasks}]`,
  rowsStage: `interpret(words, ${HEADER.rowsStage}, `,
  sumsStage: `interpret(words, words[${HEADER.sumsStage}], `,
})}`;
