/**
 * Unrolls the hot loops whose body is one long chain, such as exp or Threefry, and weaves several steps together.
 * A CPU looks too few instructions ahead to overlap them by itself. No result changes.
 */
import { affine } from '../../lowering/indices.js';
import type { Index, IndexVariable, Statement, Value } from '../../lowering/program.js';
import { allStatements, costOf } from '../../lowering/statements.js';
import { isMovable, latencyOf, scheduled } from './scheduling.js';

type Loop = Extract<Statement, { kind: 'loop' }>;

/** Colder loops are not worth their compile time. */
const LEAST_SHARE = 0.03;
/** In cycles. The CPU overlaps shorter chains unaided. */
const LEAST_CHAIN = 24;
/** Instructions in flight for each cycle of the chain that keep a core busy. */
const WANTED_DENSITY = 4;
const MOST_STATEMENTS = 1000;
/** More chains than this would not fit in the registers. */
const MOST_WAYS = 4;

/** The cycles of the longest chain in one step. */
function chainLength(body: readonly Statement[]): number {
  const ends = new Map<Value, number>();
  let longest = 0;
  for (const statement of body) {
    if (statement.kind !== 'instruction') continue;
    ends.set(statement.id, Math.max(...statement.operands.map((id) => ends.get(id) ?? 0)) + latencyOf(statement));
    longest = Math.max(longest, ends.get(statement.id) as number);
  }
  return longest;
}

/** How many steps to take at once, preferring a number that leaves none over. */
function waysFor({ count, body }: Loop): number {
  if (count.terms.length > 0 || !body.every(isMovable)) return 1;
  const chain = chainLength(body);
  if (chain < LEAST_CHAIN) return 1;
  const instructions = body.filter(({ kind }) => kind === 'instruction').length;
  const wanted = Math.round((WANTED_DENSITY * chain) / instructions);
  const ways = Math.max(1, Math.min(wanted, MOST_WAYS, count.offset, Math.floor(MOST_STATEMENTS / body.length)));
  if (ways === 1) return 1;
  return [ways, ways + 1, ways - 1].find((near) => near > 1 && count.offset % near === 0) ?? ways;
}

/** A copy of a body with new names for its values, in which `counter` stands for `step`. */
function copied(body: readonly Statement[], counter: IndexVariable, step: Index, fresh: () => number): Statement[] {
  const names = new Map<Value, Value>();
  const value = (id: Value): Value => names.get(id) ?? id;
  const index = ({ offset, terms }: Index): Index => {
    const stride = terms.find(([id]) => id === counter)?.[1] ?? 0;
    return affine({ offset, terms: terms.filter(([id]) => id !== counter) }, [step], [stride]);
  };
  return body.map((statement) => {
    const copy = { ...statement };
    if ('operands' in copy) copy.operands = copy.operands.map(value);
    if ('value' in copy && copy.kind !== 'literal') copy.value = value(copy.value);
    if ('at' in copy) copy.at = index(copy.at);
    if ('tile' in copy) copy.tile = index(copy.tile);
    if ('index' in copy) copy.index = index(copy.index);
    if ('id' in copy) {
      names.set(copy.id, fresh());
      copy.id = value(copy.id);
    }
    return copy;
  });
}

export function woven(stage: readonly Statement[]): Statement[] {
  let lastName = 0;
  for (const statement of allStatements(stage)) if ('id' in statement) lastName = Math.max(lastName, statement.id);
  const leastCost = LEAST_SHARE * costOf(stage);

  /** A loop of `count` steps, each of which takes `ways` steps of the original, from step `first` on. */
  function part(loop: Loop, first: number, count: number, ways: number): Statement[] {
    if (count === 0) return [];
    const id = ++lastName;
    const step = (way: number): Index => ({ offset: first + way, terms: [[id, ways]] });
    const body = Array.from({ length: ways }, (_, way) => copied(loop.body, loop.id, step(way), () => ++lastName));
    return [
      { kind: 'loop', id, count: { offset: count, terms: [] }, body: scheduled(body.flat(), new Map([[id, count]])) },
    ];
  }

  const visit = (body: readonly Statement[], visits: number): Statement[] =>
    body.flatMap((statement) => {
      if (statement.kind === 'within') return { ...statement, body: visit(statement.body, visits) };
      if (statement.kind !== 'loop') return statement;
      const cost = costOf([statement]);
      const ways = visits * cost >= leastCost ? waysFor(statement) : 1;
      if (ways === 1) return { ...statement, body: visit(statement.body, (visits * cost) / costOf(statement.body)) };
      const [steps, over] = [statement.count.offset, statement.count.offset % ways];
      return [...part(statement, 0, (steps - over) / ways, ways), ...part(statement, steps - over, over, 1)];
    });
  return visit(stage, 1);
}
