/** Places the barriers that keep one member of a team from reading or overwriting what another is still busy with. */
import { isStore, type Marked } from './marks.js';

/** Arrays of scratch reuse each other's places, and two names may be bound to one buffer, so each kind counts as one. */
const MEMORIES: Partial<Record<Marked['kind'], string>> = {
  load: 'scratch',
  store: 'scratch',
  loadRecord: 'records',
  storeRecord: 'records',
};

interface Touch {
  readonly memory: string;
  readonly writes: boolean;
  readonly byLeader: boolean;
}

const distinct = (touches: readonly Touch[]): Touch[] => [
  ...new Map(touches.map((each) => [`${each.memory} ${each.writes} ${each.byLeader}`, each])).values(),
];

function touchesOf(s: Marked, by?: Marked['by']): Touch[] {
  if ('body' in s) return distinct(s.body.flatMap((inner) => touchesOf(inner, by ?? s.by)));
  const [memory, writes] = [MEMORIES[s.kind], isStore(s)];
  return memory && s.space !== 'own' ? [{ memory, writes, byLeader: by ? by === 'leader' : writes }] : [];
}

const conflict = (earlier: readonly Touch[], later: readonly Touch[]): boolean =>
  earlier.some((a) =>
    later.some((b) => a.memory === b.memory && (a.writes || b.writes) && !(a.byLeader && b.byLeader)),
  );

/** Marks one level of a body, whose loops have been marked already. `stepWaits` is for a loop around it. */
export function withBarriers(statements: readonly Marked[]): { body: Marked[]; stepWaits: boolean } {
  let pending: Touch[] = [];
  const all: Touch[] = [];
  const body = statements.map((s) => {
    const touches = touchesOf(s);
    const waits = conflict(pending, touches);
    all.push(...touches);
    // A fold has barriers of its own.
    pending = s.folds?.length ? [] : distinct([...(waits ? [] : pending), ...(s.stepWaits ? [] : touches)]);
    return waits ? { ...s, waits } : s;
  });
  return { body, stepWaits: conflict(pending, distinct(all)) };
}
