/** The count of the target's evaluations, which is kept in the tree of states and so goes on across a resume. */
import type { EvaluationCounts } from '../diagnostics/results.js';
import type { Part, Snapshot } from './state.js';

export const NO_EVALUATIONS: EvaluationCounts = { density: 0, gradient: 0 };

/** a + factor · b. */
export const addCounts = (a: EvaluationCounts, b: EvaluationCounts, factor = 1): EvaluationCounts => ({
  density: a.density + factor * b.density,
  gradient: a.gradient + factor * b.gradient,
});

interface Evaluated {
  /** A run that was stored without a count has none. */
  total?: EvaluationCounts;
  /** The part of the total that the kept scans took. Shards share the rest. */
  kept: EvaluationCounts;
}

export const EVALUATED: Part<Evaluated> = { id: 'evaluations', initial: () => ({ kept: NO_EVALUATIONS }) };

/** The shared state of the first shard, with a count for them all. */
export function withJoinedCounts(shards: readonly Snapshot[]): Snapshot['shared'] {
  const [first, ...others] = shards.map(({ shared }) => shared[EVALUATED.id] as Evaluated | undefined);
  if (!first?.total) return shards[0].shared;
  const more = others.reduce((sum, other) => addCounts(sum, other?.kept ?? NO_EVALUATIONS), NO_EVALUATIONS);
  const joined: Evaluated = { total: addCounts(first.total, more), kept: addCounts(first.kept, more) };
  return { ...shards[0].shared, [EVALUATED.id]: joined };
}
