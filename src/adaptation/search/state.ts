/** What the search leaves for the phases after it. */

import type { Part } from '../../driver/state.js';
import type { Start } from '../../engines/engine.js';
import type { Mode } from './approximate.js';

export interface Found {
  modes: readonly Mode[];
  /** The places in `modes` of those that valleys part. */
  distinct: readonly number[];
}

export const MODES: Part<Found> = { id: 'modes', initial: () => ({ modes: [], distinct: [] }) };

/** The first phase of a warm-up fills it in. */
export const START: Part<Start> = { id: 'start', initial: () => ({}) as Start };

/** The modes that valleys part, the heaviest first. */
export const distinctOf = ({ modes, distinct }: Found): Mode[] => distinct.map((k) => modes[k]);
