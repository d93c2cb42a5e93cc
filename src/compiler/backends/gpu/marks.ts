/**
 * A team is the threads that share one item. Its members all run the loop form, and compute every scalar for themselves,
 * except where these marks say otherwise. Member 0, the leader, makes the stores that lie outside marked loops.
 */
import type { Reducer } from '../../graph/node.js';
import type { Statement, Value } from '../../lowering/program.js';

/** Where scratch lies: with each thread, in the workgroup's shared memory, or in the workspace. */
export type Space = 'own' | 'shared' | 'workspace';

/** Gives every member the total of a variable over the team, or the leader's value. */
export interface Fold {
  readonly variable: Value;
  readonly reducer: Reducer | 'leader';
}

export interface Marks {
  /** Of a loop: member m takes steps m, m + members and so on, or the leader takes them all. */
  readonly by?: 'team' | 'leader';
  /** Of a loop by the team: it is a matrix product, which takes its matrices through shared memory. */
  readonly tiled?: boolean;
  /** A barrier comes before the statement, or ends each step of the loop. */
  readonly waits?: boolean;
  readonly stepWaits?: boolean;
  /** These follow the statement. */
  readonly folds?: readonly Fold[];
  /** Of a count of steps: it is the largest in the workgroup, so that all threads meet the same barriers. */
  readonly agreed?: boolean;
  /** Of a load or a store. */
  readonly space?: Space;
}

export type Marked = Statement & Marks;
export type Loop = Extract<Statement, { kind: 'loop' }> & Marks;

export const isStore = ({ kind }: Statement): boolean => kind.startsWith('store');

/** The statements, with `change` applied to each load and store of scratch. */
export const mapScratch = (
  body: readonly Marked[],
  change: (access: Extract<Marked, { kind: 'load' | 'store' }>) => Marked,
): Marked[] =>
  body.map((s) => {
    if (s.kind === 'load' || s.kind === 'store') return change(s);
    return 'body' in s ? { ...s, body: mapScratch(s.body, change) } : s;
  });
