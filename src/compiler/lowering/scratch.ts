/** Gives scratch arrays their places. Arrays that are never alive together share one, so the scratch stays in cache. */
import type { Index, IndexVariable, ScratchArray, Stage, Statement } from './program.js';

/** From one statement to another, numbered in the order they are written. */
interface Span {
  first: number;
  last: number;
}

type Arrays = ReadonlyMap<IndexVariable, ScratchArray>;

/** An array that is touched in a loop within its life is alive throughout that loop. */
function lifetimes(body: readonly Statement[], arrays: Arrays): Map<IndexVariable, Span> {
  const touches = new Map<IndexVariable, [Span, Span]>();
  let clock = 0;
  const visit = (statements: readonly Statement[], outer: readonly Span[]): void => {
    for (const statement of statements) {
      const span = { first: clock, last: clock++ };
      if ('body' in statement) visit(statement.body, [...outer, span]);
      span.last = clock - 1;
      if (statement.kind !== 'load' && statement.kind !== 'store') continue;
      for (const [id] of statement.at.terms) {
        const array = arrays.get(id);
        const touch = array && (outer[array.depth] ?? span);
        if (touch) touches.set(id, [touches.get(id)?.[0] ?? touch, touch]);
      }
    }
  };
  visit(body, []);
  return new Map([...touches].map(([id, [{ first }, { last }]]) => [id, { first, last }]));
}

export function placeArrays(body: readonly Statement[], arrays: Arrays): Stage {
  const starts = new Map<IndexVariable, number>();
  let taken: { start: number; end: number; last: number }[] = [];
  let scratch = 0;
  for (const [id, { first, last }] of [...lifetimes(body, arrays)].sort(([, a], [, b]) => a.first - b.first)) {
    const { size } = arrays.get(id) as ScratchArray;
    taken = taken.filter((other) => other.last >= first).sort((a, b) => a.start - b.start);
    const start = taken.reduce((free, other) => (free + size <= other.start ? free : other.end), 0);
    taken.push({ start, end: start + size, last });
    starts.set(id, start);
    scratch = Math.max(scratch, start + size);
  }

  const placed = ({ offset, terms }: Index): Index => ({
    offset: terms.reduce((sum, [id]) => sum + (starts.get(id) ?? 0), offset),
    terms: terms.filter(([id]) => !starts.has(id)),
  });
  const rewrite = (statements: readonly Statement[]): Statement[] =>
    statements.map((each) => {
      if (each.kind === 'load' || each.kind === 'store') return { ...each, at: placed(each.at) };
      return 'body' in each ? { ...each, body: rewrite(each.body) } : each;
    });
  return { body: rewrite(body), scratch };
}
