/** Finds the matrix products among the loops that a team shares. */
import type { Index, IndexVariable, Statement, Value } from '../../lowering/program.js';
import { allStatements } from '../../lowering/statements.js';
import type { Loop, Marked } from './marks.js';

/** A tile holds this many terms for each member's output. */
export const TILE_DEPTH = 16;

/** A smaller matrix does not repay the barriers, and a wider team's tile would leave no shared memory for scratch. */
const SMALLEST = 512;
export const WIDEST_TILE = 64;

/** For output j and term k, element `start + j·across + k·down` of a buffer. */
export interface Matrix {
  readonly value: Value;
  readonly buffer: number;
  readonly start: Index;
  readonly across: number;
  readonly down: number;
}

/** A loop over outputs, cut at its loop over terms. */
export interface Product {
  readonly before: readonly Marked[];
  readonly terms: Loop;
  readonly after: readonly Marked[];
  readonly matrix: Matrix;
}

const isLoop = (s: Statement): s is Loop => s.kind === 'loop';

const strideAlong = ({ terms }: Index, id: IndexVariable): number => terms.find(([term]) => term === id)?.[1] ?? 0;

export function productIn(outputs: Loop): Product | undefined {
  const position = outputs.body.findIndex(isLoop);
  const terms = outputs.body[position] as Loop | undefined;
  if (!terms || outputs.folds?.length || [outputs, terms].some(({ count }) => count.terms.length > 0)) return undefined;
  const [before, after] = [outputs.body.slice(0, position), outputs.body.slice(position + 1)];
  // Members without an output run `before` too, so it must change nothing.
  if (outputs.count.offset * terms.count.offset < SMALLEST || before.some((s) => !('id' in s))) return undefined;
  const inside = new Set([...allStatements(outputs.body)].flatMap((s) => ('id' in s ? [s.id] : [])));
  for (const s of terms.body) {
    if (s.kind !== 'loadShared') continue;
    const [across, down] = [outputs.id, terms.id].map((id) => strideAlong(s.at, id));
    const start = { ...s.at, terms: s.at.terms.filter(([id]) => id !== outputs.id && id !== terms.id) };
    if (across === 0 || down === 0 || start.terms.some(([id]) => inside.has(id))) continue;
    return { before, terms, after, matrix: { value: s.id, buffer: s.buffer, start, across, down } };
  }
  return undefined;
}
