/** Shares the work of one item among a team of threads, choosing for each nest of loops the way that costs least. */
import type { Reducer } from '../../graph/node.js';
import { affine, fixed, indexOf } from '../../lowering/indices.js';
import { FOLDS } from '../../lowering/nests.js';
import type { Index, IndexVariable, ScratchArray, Stage } from '../../lowering/program.js';
import { allStatements } from '../../lowering/statements.js';
import { withBarriers } from './barriers.js';
import { costEstimator, UNKNOWN_STEPS } from './cost.js';
import { type Fold, isStore, type Loop, type Marked, mapScratch } from './marks.js';
import { productIn, WIDEST_TILE } from './products.js';

export interface TeamWork {
  readonly members: number;
  readonly body: readonly Marked[];
  readonly arrays: ReadonlyMap<IndexVariable, ScratchArray>;
  /** Of one member, with loops of unknown length as usual. */
  readonly cost: number;
}

const isFixed = ({ count }: Loop): boolean => count.terms.length === 0;

/** The variables from outside that a loop sets. */
function carriedBy(loop: Loop): number[] {
  const inside = [...allStatements(loop.body)];
  const carried = new Set(inside.flatMap((s) => (s.kind === 'set' ? [s.variable] : [])));
  for (const s of inside) if (s.kind === 'variable') carried.delete(s.id);
  return [...carried];
}

/** `stage` was lowered for teams, so its arrays have no places yet. */
export function shareOut(stage: Stage, members: number): TeamWork {
  const arrays = new Map(stage.arrays);
  const cost = costEstimator(members, UNKNOWN_STEPS.usual);
  cost(stage.body);
  let lastName = 0;
  for (const s of allStatements(stage.body)) if ('id' in s) lastName = Math.max(lastName, s.id);
  for (const id of arrays.keys()) lastName = Math.max(lastName, id);
  const arrayAt = ({ terms }: Index) => terms.find(([id]) => arrays.has(id))?.[0] as IndexVariable;
  const depthOf = (array: IndexVariable): number => (arrays.get(array) as ScratchArray).depth;

  /** One loop in place of two, if the outer only prepares for the inner. The inner index then runs along the team. */
  function collapsed(outer: Loop): Loop | undefined {
    const [inner, before] = [outer.body.at(-1), outer.body.slice(0, -1)];
    if (inner?.kind !== 'loop' || !inner.independent || !isFixed(inner) || !isFixed(outer)) return undefined;
    if (before.some((s) => !('id' in s) || s.kind === 'loop' || s.kind === 'variable')) return undefined;
    const [id, length] = [++lastName, inner.count.offset];
    const body: Marked[] = [
      { kind: 'quotient', id: outer.id, of: indexOf(id), divisor: length },
      { kind: 'quotient', id: inner.id, of: affine(indexOf(id), [indexOf(outer.id)], [-length]), divisor: 1 },
      ...before,
      ...inner.body,
    ];
    const loop = { ...outer, id, count: fixed(outer.count.offset * length), body };
    return collapsed(loop) ?? loop;
  }

  /** A copy of an array of totals for each member, with the loops that start it and that fold it into the array. */
  function ownTotals(array: IndexVariable) {
    const { size, depth, reducer } = arrays.get(array) as ScratchArray & { reducer: Reducer };
    const [copy, id, value, variable, total] = Array.from({ length: 5 }, () => ++lastName);
    arrays.set(copy, { size, depth });
    const at = (start: IndexVariable) => ({ type: 'real', at: affine(indexOf(start), [indexOf(id)], [1]) }) as const;
    const eachElement = (...body: Marked[]): Loop => ({ kind: 'loop', id, count: fixed(size), body });
    const start = eachElement(
      { kind: 'literal', id: value, type: 'real', value: FOLDS[reducer].identity },
      { kind: 'store', ...at(copy), value, space: 'own' },
    );
    const end = eachElement(
      { kind: 'load', id: value, ...at(copy), space: 'own' },
      { kind: 'variable', id: variable, initial: value, folds: [{ variable, reducer }] },
      { kind: 'get', id: total, variable },
      { kind: 'store', ...at(array), value: total },
    );
    return { copy, start, end };
  }

  /** The arrays from outside that every step adds to. `depth` is the number of loops around this one. */
  function arraysOfTotals({ id, body }: Loop, depth: number): IndexVariable[] {
    const places = [...allStatements(body)].flatMap((s) => (s.kind === 'store' ? [s.at] : []));
    const common = new Set(places.filter(({ terms }) => terms.every(([term]) => term !== id)).map(arrayAt));
    return [...common].filter((array) => arrays.get(array)?.reducer && depthOf(array) <= depth);
  }

  function byTeam(loop: Loop, depth: number, summed: readonly IndexVariable[] = []): Marked[] {
    const totals = new Map(summed.map((array) => [array, ownTotals(array)]));
    const body = mapScratch(loop.body, (s) => {
      const array = arrayAt(s.at);
      const own = depthOf(array) > depth ? array : totals.get(array)?.copy;
      return own === undefined ? s : { ...s, space: 'own', at: affine(s.at, [indexOf(array), indexOf(own)], [-1, 1]) };
    });
    const dealt: Loop = { ...loop, body, by: 'team', folds: loop.independent?.totals };
    const copies = [...totals.values()];
    return [
      ...copies.map(({ start }) => start),
      { ...dealt, tiled: members <= WIDEST_TILE && !!productIn(dealt) },
      ...copies.map(({ end }) => end),
    ];
  }

  /** Every member can run a loop that stores nothing, and then needs no telling of its results. */
  function undivided(loop: Loop): Marked {
    if (![...allStatements(loop.body)].some(isStore)) return loop;
    return { ...loop, by: 'leader', folds: carriedBy(loop).map((variable): Fold => ({ variable, reducer: 'leader' })) };
  }

  function share(body: readonly Marked[], depth: number): ReturnType<typeof withBarriers> {
    const shared = body.flatMap((s): Marked[] => {
      if (s.kind === 'index' && s.lane === 'largest') return [{ ...s, agreed: true }];
      if (s.kind === 'within') return [{ ...s, body: share(s.body, depth + 1).body }];
      if (s.kind !== 'loop') return [s];
      const ways = [[undivided(s)]];
      if (s.body.some((inner) => 'body' in inner)) ways.push([{ ...s, ...share(s.body, depth + 1) }]);
      if (s.independent) {
        const summed = arraysOfTotals(s, depth);
        const whole = summed.length === 0 && collapsed(s);
        ways.push(byTeam(s, depth, summed), ...(whole ? [byTeam(whole, depth)] : []));
      }
      const costs = ways.map(cost);
      return ways[costs.lastIndexOf(Math.min(...costs))];
    });
    return withBarriers(shared);
  }

  const { body } = share(stage.body, 0);
  return { members, body, arrays, cost: cost(body) };
}
