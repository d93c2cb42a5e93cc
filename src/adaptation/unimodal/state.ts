/** Whether a run takes its target to have one mode, and what it has learned of how fast that mode is explored. */

import type { Recorder } from '../../driver/recipe.js';
import type { RunState } from '../../driver/run.js';
import type { Part } from '../../driver/state.js';
import { MODES } from '../search/state.js';
import type { FirstClimbs } from './first-climbs.js';

interface UnimodalState {
  /** True while the run does without tempering from the prior, and false once that has failed. */
  isAssumed?: boolean;
  /** Where the copies begin. */
  start?: Pick<FirstClimbs, 'points' | 'gaussian' | 'strays'>;
  /** How hard the first climbs looked, if they took the place of the search. */
  search?: { readonly probes: number; readonly smallestBasin: number };
  hasSettled?: boolean;
  hasCheckedPrecision?: boolean;
  longestRound?: number;
  /** In moves, of the slowest coordinate. */
  autocorrelation?: number;
}

export const UNIMODAL: Part<UnimodalState> = { id: 'unimodal', initial: () => ({}) };

export const isUnimodal = ({ state }: RunState): boolean => state.of(UNIMODAL).isAssumed === true;

/** The name of the phase that searches for modes. */
export const SEARCHING = 'search';

/** Gives up the assumption of one mode, and sends the run back to its search. */
export function temperInFull(run: RunState, reason: string): void {
  run.context.notice(`${reason}, so the run goes back to search and temper in full.`);
  const own = run.state.of(UNIMODAL);
  own.isAssumed = false;
  // The one mode was listed from the draws, and the search would take that for a list that is complete.
  if (own.search) Object.assign(run.state.of(MODES), MODES.initial());
  delete own.search;
  run.returnTo(SEARCHING);
}

export const firstClimbsEffort: Recorder = {
  report({ state }) {
    const { search } = state.of(UNIMODAL);
    return search ? { search } : {};
  },
};
