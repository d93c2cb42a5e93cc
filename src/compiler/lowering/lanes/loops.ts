/** Chooses, in each nest of independent loops, the one whose steps go to the lanes. */
import type { Index, IndexVariable, Statement } from '../program.js';
import { allStatements, indicesIn, namesIn, withIndices } from '../statements.js';

export type Loop = Extract<Statement, { kind: 'loop' }>;

/** The steps of a loop, if they are known. */
export const stepsOf = ({ count }: Loop): number | undefined => (count.terms.length === 0 ? count.offset : undefined);

export const coefficientOf = ({ terms }: Index, id: IndexVariable): number =>
  terms.find(([other]) => other === id)?.[1] ?? 0;

/** Makes one loop of two, wherever they walk all their arrays as one would. */
export function merged(body: readonly Statement[]): Statement[] {
  return body.map((statement) => {
    if (statement.kind === 'within') return { ...statement, body: merged(statement.body) };
    if (statement.kind !== 'loop') return statement;
    const outer = { ...statement, body: merged(statement.body) };
    const [inner, ...others] = outer.body;
    if (others.length > 0 || inner?.kind !== 'loop' || !outer.independent || !inner.independent) return outer;
    const [rows, columns] = [stepsOf(outer), stepsOf(inner)];
    if (rows === undefined || columns === undefined) return outer;
    const isEven = (index: Index): boolean =>
      coefficientOf(index, outer.id) === columns * coefficientOf(index, inner.id);
    if (!allStatements(inner.body).flatMap(indicesIn).every(isEven)) return outer;
    const flat = ({ offset, terms }: Index): Index => ({ offset, terms: terms.filter(([id]) => id !== outer.id) });
    return { ...inner, count: { offset: rows * columns, terms: [] }, body: withIndices(inner.body, flat) };
  });
}

/** The names that would differ from lane to lane, if the lanes held the steps of this loop. */
export function varyingIn(loop: Loop): Set<number> {
  const varying = new Set([loop.id, ...(loop.independent?.totals ?? []).map(({ variable }) => variable)]);
  for (const each of allStatements(loop.body)) {
    if ('id' in each && (each.kind === 'variable' || namesIn(each).some((id) => varying.has(id)))) varying.add(each.id);
  }
  return varying;
}

/** Places that differ between lanes are worked out in reals. Float32 divides whole numbers below this exactly. */
const EXACT = 2 ** 22;
/** Of folding the lanes of a total. */
const FOLD = 12;
/** Of a step of a loop. */
const OVERHEAD = 2;
const STEPS_OF_UNKNOWN_LOOP = 8;

export interface Survey {
  readonly lanes: number;
  /** The largest value of each index variable. */
  readonly limits: ReadonlyMap<IndexVariable, number>;
  /** Whether a table can be laid out afresh for this load, so that its lanes are neighbours. */
  canRearrange(load: Statement, counter: IndexVariable): boolean;
}

/** The largest value of each index variable of a stage: ∞ where that is not known. */
export function limitsOf(body: readonly Statement[]): Map<IndexVariable, number> {
  const limits = new Map<IndexVariable, number>();
  for (const each of allStatements(body)) {
    if (each.kind === 'loop') limits.set(each.id, reachOf(each.count, limits) - 1);
    if (each.kind === 'quotient') limits.set(each.id, reachOf(each.of, limits) / each.divisor);
    if (each.kind === 'index') limits.set(each.id, typeof each.limit === 'number' ? each.limit : Infinity);
  }
  return limits;
}

/** A bound on the size of an index. */
const reachOf = ({ offset, terms }: Index, limits: Survey['limits']): number =>
  terms.reduce((sum, [id, step]) => sum + Math.abs(step) * (limits.get(id) ?? Infinity), Math.abs(offset));

/** Roughly the instructions for one vector of a loop's steps, or ∞ if the lanes cannot take them. */
function vectorCost(loop: Loop, { lanes, limits, canRearrange }: Survey): number {
  const varying = varyingIn(loop);
  const costOf = (statement: Statement): number => {
    if (statement.kind === 'loop') {
      if (varying.has(statement.id)) return Infinity;
      return (stepsOf(statement) ?? STEPS_OF_UNKNOWN_LOOP) * (OVERHEAD + total(statement.body));
    }
    if (!namesIn(statement).some((id) => varying.has(id))) return 1;
    if (statement.kind === 'index') return (limits.get(statement.id) as number) < EXACT ? 3 : Infinity;
    if (statement.kind === 'quotient') return reachOf(statement.of, limits) < EXACT ? 8 : Infinity;
    const [index] = indicesIn(statement);
    if (!index || statement.kind === 'indexValue') return 1;
    const stride = coefficientOf(index, loop.id);
    const scattered = index.terms.filter(([id]) => id !== loop.id && varying.has(id));
    if ((stride === 1 && scattered.length === 0) || canRearrange(statement, loop.id)) return 1;
    if (reachOf({ offset: lanes * stride, terms: scattered }, limits) >= 4 * EXACT) return Infinity;
    return 'id' in statement ? lanes : 2 * lanes;
  };
  const total = (body: readonly Statement[]): number => body.reduce((sum, each) => sum + costOf(each), 0);
  return OVERHEAD + total(loop.body);
}

/** The loops for the lanes, each with the instructions that it executes in all, and those of the whole body. */
export function chooseLoops(body: readonly Statement[], survey: Survey): { loops: Map<Loop, number>; cost: number } {
  const loops = new Map<Loop, number>();
  let cost = 0;
  for (const statement of body) {
    if (!('body' in statement)) {
      cost++;
      continue;
    }
    const known = statement.kind === 'loop' ? stepsOf(statement) : 1;
    const steps = known ?? STEPS_OF_UNKNOWN_LOOP;
    const inner = chooseLoops(statement.body, survey);
    const inTurn = steps * (OVERHEAD + inner.cost);
    const inLanes =
      statement.kind === 'loop' && statement.independent && known
        ? Math.ceil(steps / survey.lanes) * vectorCost(statement, survey) + FOLD * statement.independent.totals.length
        : Infinity;
    if (inLanes < inTurn) loops.set(statement as Loop, inLanes);
    else for (const [loop, each] of inner.loops) loops.set(loop, steps * each);
    cost += Math.min(inLanes, inTurn);
  }
  return { loops, cost };
}
