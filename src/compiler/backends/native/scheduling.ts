/**
 * List scheduling: reorders straight-line code so that independent chains advance side by side. gcc mostly keeps the
 * order that it is given.
 */
import type { Index, IndexVariable, Instruction, Statement } from '../../lowering/program.js';
import { namesIn } from '../../lowering/statements.js';

const MOVABLE = new Set(
  'instruction literal indexValue load loadShared loadFactor get set store storeFactor'.split(' '),
);
export const isMovable = ({ kind }: Statement): boolean => MOVABLE.has(kind);

/** Rough cycles, where they are not 1 or 2. A product and its sum are mostly fused, and take 4 together. */
const LATENCIES: Partial<Record<Instruction, number>> = {
  div: 11,
  sqrt: 14,
  floor: 4,
  round: 4,
  powerOfTwo: 4,
  exponent: 5,
};
const QUICK: ReadonlySet<Instruction> = new Set([
  'addBits',
  'xor',
  'shiftLeft',
  'shiftRight',
  'and',
  'or',
  'not',
  'neg',
  'abs',
]);
const ISSUED_PER_CYCLE = 4;

export function latencyOf(statement: Statement): number {
  if (statement.kind !== 'instruction') return 0;
  return LATENCIES[statement.op] ?? (QUICK.has(statement.op) ? 1 : 2);
}

/** The number of steps of the loops for which it is known. */
type Counts = ReadonlyMap<IndexVariable, number>;

function extent({ offset, terms }: Index, counts: Counts): [number, number] {
  let [low, high] = [offset, offset];
  for (const [id, stride] of terms) {
    const reach = stride * ((counts.get(id) ?? Infinity) - 1);
    if (reach < 0) low += reach;
    else high += reach;
  }
  return [low, high];
}

/** What a statement reads or changes besides values. Accesses with one `pattern` meet only if their offsets are equal. */
interface Access {
  readonly space: string;
  readonly changes: boolean;
  readonly pattern: string;
  readonly offset: number;
  readonly extent: readonly [number, number];
}

function accessOf(statement: Statement, counts: Counts): Access | undefined {
  const changes = !('id' in statement);
  const whole = (space: string): Access => ({ space, changes, pattern: '', offset: 0, extent: [0, 0] });
  if ('variable' in statement) return whole(`variable ${statement.variable}`);
  if ('tile' in statement) return whole('factors');
  if (statement.kind !== 'load' && statement.kind !== 'store') return undefined;
  const { at } = statement;
  return { space: 'scratch', changes, pattern: String(at.terms), offset: at.offset, extent: extent(at, counts) };
}

function conflict(a: Access, b: Access): boolean {
  if (a.space !== b.space || !(a.changes || b.changes)) return false;
  return a.pattern === b.pattern ? a.offset === b.offset : a.extent[0] <= b.extent[1] && b.extent[0] <= a.extent[1];
}

interface Task {
  readonly statement: Statement;
  readonly access?: Access;
  /** The operands, and the accesses that must come first. */
  readonly after: Task[];
  /** A load or a literal waits for its first use, since until then it would only hold a register. */
  readonly lazy: boolean;
  /** The cycle at which its result is there, once it is placed. */
  end?: number;
}

function tasksOf(run: readonly Statement[], counts: Counts): Task[] {
  const definitions = new Map<number, Task>();
  const accesses: Task[] = [];
  return run.map((statement) => {
    const access = accessOf(statement, counts);
    const operands = [...new Set(namesIn(statement))].flatMap((id) => definitions.get(id) ?? []);
    const earlier = access ? accesses.filter((other) => conflict(access, other.access as Access)) : [];
    const lazy = 'id' in statement && statement.kind !== 'instruction';
    const task = { statement, access, after: [...operands, ...earlier], lazy };
    if ('id' in statement) definitions.set(statement.id, task);
    if (access) accesses.push(task);
    return task;
  });
}

/** The first cycle at which a task could start, or ∞ if it needs one that is not placed. */
function startOf(task: Task): number {
  let start = 0;
  for (const other of task.after) start = Math.max(start, other.end ?? (other.lazy ? startOf(other) : Infinity));
  return start;
}

/** `run` holds only movable statements. Each is placed as soon as its operands would be ready, earlier ones first. */
export function scheduled(run: readonly Statement[], counts: Counts): Statement[] {
  const tasks = tasksOf(run, counts);
  const pending = tasks.filter(({ lazy }) => !lazy);
  const order: Statement[] = [];
  let cycle = 0;

  function place(task: Task): void {
    for (const other of task.after) if (other.end === undefined) place(other);
    task.end = cycle + latencyOf(task.statement);
    order.push(task.statement);
  }

  while (pending.length > 0) {
    let [best, bestStart] = [0, startOf(pending[0])];
    for (let at = 1; at < pending.length && bestStart > cycle; at++) {
      const start = startOf(pending[at]);
      if (start < bestStart) [best, bestStart] = [at, start];
    }
    cycle = Math.max(cycle, bestStart);
    place(pending.splice(best, 1)[0]);
    cycle += 1 / ISSUED_PER_CYCLE;
  }
  for (const task of tasks) if (task.end === undefined) place(task);
  return order;
}
