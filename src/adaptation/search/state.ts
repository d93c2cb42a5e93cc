/** All that the search for modes knows, as plain data, and what it leaves for the phases after it. */
import type { Warning } from '../../diagnostics/results.js';
import type { Part } from '../../driver/state.js';
import type { Start } from '../../engines/engine.js';
import { sum } from '../../numbers.js';
import type { Gaussian } from '../../references/gaussians.js';
import { type Key, keyOf } from '../../targets/black-box/random.js';
import type { Mode } from './approximate.js';
import type { Summit } from './climb.js';
import type { Budget, Point, Search } from './step.js';

export type Source = keyof Budget['allowance'];

export interface FoundMode extends Mode {
  /** The scattered starts that reached it. */
  hits: number;
  isProbed: boolean;
  /** How often its fit has been doubted, and made again. */
  refits?: number;
}

export interface SearchState {
  readonly key: Key;
  steps: number;
  /** Heaviest first. The negligible ones are kept too, so that they are not fitted again. */
  modes: FoundMode[];
  /** The latest batch of starts: where it came from, and whether its last climbs found a heavy mode. */
  source: Source;
  isFruitful: boolean;
  /** Its starts that have yet to be climbed, its summits that have yet to be fitted, and mass that may have no peak. */
  waiting: Point[];
  summits: Summit[];
  peakless: Gaussian[];
  /** The independent starts that each of `waiting` stands for. */
  weight: number;
  /** Starts from outside. */
  given: Float64Array[];
  /** The work done in all, and by each source since it last had cause to go on. */
  work: number;
  spent: Record<Source, number>;
  /** The batches that each source has made. */
  batches: Record<Source, number>;
  /** The points evaluated, the scattered starts drawn, and the number of those that are known to lead to a mode found. */
  probes: number;
  drawn: number;
  followed: number;
  isOverBudget: boolean;
  /** The log densities at which climbs have ended in different places of one mode, as they do on a ring. */
  ridgeHeights: number[];
  /** A coordinate along which the heaviest mode has no finite integral. A heavier mode may overturn this. */
  improper: number | null;
  /** Some of the peaks that only rounding made. */
  artefacts: Float64Array[];
}

/** With `known` modes, it looks only from the starts that it is given, until they lead to a new one. */
export function newSearch({ random }: Pick<Search, 'random'>, known: readonly Mode[] = []): SearchState {
  const spent = known.length > 0 ? Number.MAX_VALUE : 0;
  return {
    key: keyOf(random.uniform(), 'search'),
    steps: 0,
    modes: known.map((mode) => ({ ...mode, hits: 0, isProbed: true })),
    source: 'given',
    isFruitful: false,
    waiting: [],
    summits: [],
    peakless: [],
    weight: 0,
    given: [],
    work: 0,
    spent: { scattered: spent, guided: spent, probes: spent, given: 0 },
    batches: { scattered: 0, guided: 0, probes: 0, given: 0 },
    probes: 0,
    drawn: 0,
    followed: 0,
    isOverBudget: false,
    ridgeHeights: [],
    improper: null,
    artefacts: [],
  };
}

/**
 * The search will climb from these, even if it had finished: from all of them if they are `required`, and otherwise from
 * as many as its allowance pays for.
 */
export function addStarts(state: SearchState, starts: readonly ArrayLike<number>[], required = false) {
  if (starts.length === 0) return;
  state.spent.given = required ? -Number.MAX_VALUE : 0;
  for (const x of starts) state.given.push(Float64Array.from(x));
}

/** A mode whose log mass is this far below the heaviest's is left out. */
export const NEGLIGIBLE = 20;
/** One that is this far below is no reason to search on. */
export const LIGHT = 5;

/** The modes within `gap` of the heaviest in log mass, heaviest first. */
export const modesOf = ({ modes }: SearchState, gap = NEGLIGIBLE): FoundMode[] =>
  modes.filter(({ logMass }) => modes[0].logMass - logMass < gap);

/** Each mode's estimated share of the mass. */
export function modeShares(modes: readonly Pick<Mode, 'logMass'>[]): number[] {
  const heaviest = modes.reduce((most, { logMass }) => Math.max(most, logMass), -Infinity);
  const masses = modes.map(({ logMass }) => Math.exp(logMass - heaviest));
  const total = masses.reduce((sum, mass) => sum + mass, 0);
  return masses.map((mass) => mass / total);
}

/** The share of the mass in modes that scattered starts have reached, but at most `most` times. */
export const rareShare = ({ modes }: SearchState, most: number): number =>
  modeShares(modes).reduce((sum, share, k) => sum + (modes[k].hits > 0 && modes[k].hits <= most ? share : 0), 0);

/** Of the scattered starts that reached any peak, the share that reached one that matters. It is small if the density is rugged. */
export function heavyHitShare(state: SearchState): number {
  const [ofHeavy, ofAll] = [modesOf(state), state.modes].map((modes) => sum(modes.map(({ hits }) => hits)));
  return ofAll > 0 ? ofHeavy / ofAll : 1;
}

/** After Good (1953): the mass of the modes reached just once estimates that of the modes that as many starts miss. */
export const unseenShare = (state: SearchState): number => rareShare(state, 1);

/** Chao's (1984) estimate of the number of modes that have not been found. */
export function unseenCount(state: SearchState): number {
  const [once, twice] = [1, 2].map((count) => modesOf(state).filter(({ hits }) => hits === count).length);
  return (once * (once - 1)) / (2 * (twice + 1));
}

/** A basin that holds a share p of the starts is missed by n of them with chance (1 − p)ⁿ, which is 1/20 at p = 3/n. */
export const smallestBasin = (starts: number): number => Math.min(1, 3 / starts);

export const searchSummary = ({ probes, followed }: SearchState) => ({
  probes,
  smallestBasin: smallestBasin(followed),
});

/** Whether the budget ended while the search was still finding modes that matter. */
export const isUnfinished = (state: SearchState): boolean =>
  state.isOverBudget && unseenShare(state) > 0.05 && unseenCount(state) >= 1;

export const unfinishedWarning = (state: SearchState): Warning => ({
  code: 'too-many-modes',
  message:
    `The search found ${modesOf(state).length} modes and was still finding more when its budget ended: those that it ` +
    `reached only once hold ${Math.round(100 * unseenShare(state))}% of their mass, so the draws may miss as much. ` +
    'Remove any symmetry, narrow the priors, or use --set reference=wide, which does not depend on the list of modes.',
});

/** `isUnderWay` tells a run that was stopped in a search not to add the same starts again. */
export const SEARCH: Part<{ state?: SearchState; isUnderWay?: boolean }> = { id: 'search', initial: () => ({}) };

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
