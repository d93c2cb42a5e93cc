/** The modes that a search found, with the weight that it gave each beside the weight that the run did. */
import { sum } from '../numbers.js';
import { jackknife } from './jackknife.js';
import type { Estimate, Finding } from './results.js';

export interface ListedMode {
  /** Its centre, by parameter name. */
  readonly place: string;
  readonly estimatedWeight: number;
  readonly hasRelabellings?: boolean;
}

/** `visits` has a count for each mode, for each independent unit. */
export const sampledWeights = (visits: readonly Float64Array[]): Estimate[] =>
  jackknife(visits, (counts) => {
    const total = sum(counts);
    return Array.from(counts, (count) => count / total);
  });

const LONGEST_PLACE = 44;

export function shortened(place: string): string {
  const cut = place.lastIndexOf(', ', LONGEST_PLACE);
  return place.length > LONGEST_PLACE && cut > 0 ? `${place.slice(0, cut)}, …` : place;
}

/** A lighter mode is listed only if the run visited it. */
const LEAST_LISTED_WEIGHT = 1e-5;

export const modesFinding = (modes: readonly ListedMode[], sampled: readonly Estimate[]): Finding => ({
  title: 'Modes',
  note:
    'Those that the search found. The estimate comes from a Gaussian fitted to each, so trust the sampled weight.' +
    (modes.some(({ hasRelabellings }) => hasRelabellings)
      ? ' The relabellings of a solution are counted together.'
      : ''),
  show: 'table',
  columns: ['mode', 'estimated weight', 'sampled weight', 'standard error', 'centre'],
  rows: modes.flatMap(({ place, estimatedWeight }, k) => {
    const { estimate, standardError } = sampled[k];
    if (estimatedWeight < LEAST_LISTED_WEIGHT && estimate === 0) return [];
    return [[k + 1, estimatedWeight, estimate, standardError, place]];
  }),
});
