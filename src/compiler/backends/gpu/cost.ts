/** Estimates the instructions that one thread executes. */
import type { Index, IndexVariable } from '../../lowering/program.js';
import type { Marked } from './marks.js';

/** The steps of a loop whose length is decided at run time. The most is that of the longest leapfrog trajectory. */
export const UNKNOWN_STEPS = { usual: 8, most: 128 };

const BARRIER = 10;

/** `members` is the size of a team. It remembers the ranges of the indices that it has met, so start from the top. */
export function costEstimator(members: number, unknownSteps: number): (body: readonly Marked[]) => number {
  const largest = new Map<IndexVariable, number>();
  const gates = new Set<IndexVariable>();
  const bound = ({ offset, terms }: Index): number =>
    terms.reduce((sum, [id, factor]) => sum + Math.max(factor, 0) * (largest.get(id) ?? 0), offset);
  const fold = 2 * BARRIER + 4 * Math.sqrt(members);

  function own(s: Marked): number {
    if (s.kind === 'index') largest.set(s.id, Math.min(typeof s.limit === 'number' ? s.limit : Infinity, unknownSteps));
    if (s.kind === 'quotient') largest.set(s.id, Math.floor(bound(s.of) / s.divisor));
    // A while loop is a tree of loops behind gates, around a `within`. The whole counts as one loop of unknown length.
    if (s.kind === 'index' && s.limit === 1) gates.add(s.id);
    if (s.kind === 'within') return Math.min(s.count, unknownSteps) * cost(s.body);
    if (s.kind !== 'loop') return 1;
    const count = s.count.terms.some(([id]) => gates.has(id)) ? 1 : Math.max(bound(s.count), 0);
    largest.set(s.id, count - 1);
    return (s.by === 'team' ? Math.ceil(count / members) : count) * (cost(s.body) + (s.stepWaits ? BARRIER : 0));
  }

  function cost(body: readonly Marked[]): number {
    let total = 0;
    for (const s of body) total += own(s) + (s.waits ? BARRIER : 0) + fold * (s.folds?.length ?? Number(!!s.agreed));
    return total;
  }
  return cost;
}
