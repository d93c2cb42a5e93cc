/** What a ladder counts as it runs. A pair's counts are kept at its lower level. */
import { MOVE_COUNTS } from '../explorers/explorer.js';

export const SWAP_COUNTS = ['swaps', 'acceptedSwaps', 'invalidSwaps', 'finiteUps', 'roundTrips'] as const;

/**
 * Logarithms of sums over swaps. With u = w_up − c and d = w_down − c for the pair's offset c, the terms are exp(u),
 * exp(−d), and for Bennett's ratio sigmoid(u) and sigmoid(−d).
 */
export const LOG_SUMS = ['forward', 'backward', 'bridgeUp', 'bridgeDown'] as const;

export const COUNTERS = [...MOVE_COUNTS, ...SWAP_COUNTS, ...LOG_SUMS] as const;

export type CounterName = (typeof COUNTERS)[number];

/** Each has an entry for every level of every unit, unit after unit. A unit is a copy, or a batch of its scans. */
export type Counters = Record<CounterName, Float64Array>;

/** The logarithm of an empty sum. It is finite because a GPU may assume that every number is. */
export const LOG_ZERO = -1e30;

const isLogSum = (name: CounterName): boolean => (LOG_SUMS as readonly string[]).includes(name);

const logAddExp = (a: number, b: number): number =>
  a === b ? a + Math.LN2 : Math.max(a, b) + Math.log1p(Math.exp(-Math.abs(a - b)));

export const combineCounter = (name: CounterName): ((a: number, b: number) => number) =>
  isLogSum(name) ? logAddExp : (a, b) => a + b;

export const emptyCounter = (name: CounterName): number => (isLogSum(name) ? LOG_ZERO : 0);

export const byName = <Name extends string, T>(names: readonly Name[], value: (name: Name) => T): Record<Name, T> =>
  Object.fromEntries(names.map((name) => [name, value(name)])) as Record<Name, T>;

export const emptyCounters = (length: number): Counters =>
  byName(COUNTERS, (name) => new Float64Array(length).fill(emptyCounter(name)));

export type LevelTotals = Record<CounterName, number>;

/** Each level's counters over all units, taken in a fixed order. */
export function levelTotals(counters: Counters, chains: number): LevelTotals[] {
  return Array.from({ length: chains }, (_, level) =>
    byName(COUNTERS, (name) => {
      const combine = combineCounter(name);
      let total = emptyCounter(name);
      for (let at = level; at < counters[name].length; at += chains) total = combine(total, counters[name][at]);
      return total;
    }),
  );
}
