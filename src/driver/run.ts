/** What the phases and recorders of one run share: its context, the tree of states, and its warnings. */

import type { EvaluationCounts, Warning } from '../diagnostics/results.js';
import type { MethodContext, MethodOptions } from './context.js';
import type { Part } from './state.js';
import { StateTree } from './state.js';

export const LADDER = 'ladder';

/** How far the warm-up has got: the index or the name of a phase. */
export const POSITION: Part<{ phase: number | string; isFrozen: boolean }> = {
  id: 'position',
  initial: () => ({ phase: 0, isFrozen: false }),
};

const WARNINGS: Part<Record<string, string>> = { id: 'warnings', initial: () => ({}) };

/** A run, less its engine. An engine is made from it. */
export class RunState {
  readonly options: MethodOptions;
  readonly state: StateTree;
  /** Set during a step that a resumed run would take again: the engine's count at its start, which is the one to save. */
  countAtStep?: EvaluationCounts;

  constructor(
    readonly context: MethodContext,
    chainsId: string,
  ) {
    this.options = context.options;
    this.state = new StateTree(chainsId);
  }

  /** Whether the warm-up should end soon: the time allowed is running out, or no tuning could mend the target. */
  get isLate(): boolean {
    return 'improper' in this.state.of(WARNINGS) || (this.context.isLate?.() ?? false);
  }

  get warnings(): Warning[] {
    return Object.entries(this.state.of(WARNINGS)).map(([code, message]) => ({ code, message }));
  }

  /** Only the first warning of each code is kept. */
  warn({ code, message }: Warning): void {
    this.state.of(WARNINGS)[code] ??= message;
  }

  /** Takes back a warning that has proved false. */
  withdraw(code: string): void {
    delete this.state.of(WARNINGS)[code];
  }

  /** The warm-up goes on from the phase of this name. Any kept scans begin again after it. */
  returnTo(phase: string): void {
    Object.assign(this.state.of(POSITION), { phase, isFrozen: false });
  }
}
