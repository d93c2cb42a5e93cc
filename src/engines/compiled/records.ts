/**
 * The records of a compiled ladder's buffers. Those of chains are planar, and chain (level, copy) is record
 * level·copies + copy, so that a tile of copies is contiguous.
 */

import { fields } from '../../compiler/index.js';
import { byName } from '../../diagnostics/counters.js';
import { MOVE_COUNTS } from '../../explorers/explorer.js';
import { SWAP_COUNTERS } from '../../tempering/counting.js';
import { POINTER_VALUES } from '../../tempering/exchange/picking.js';

/** What a kept scan records of the target level's moves, after the log density. These are ArviZ's names. */
export const MOVE_STATS = ['energy', 'diverging'];

export const recordsFor = (dim: number) => ({
  states: fields({ z: [dim], heading: [], replica: [], targetLogDensity: [], targetGradient: [dim] }),
  moveCounters: fields(byName(MOVE_COUNTS, () => [])),
  swapCounters: fields(byName(SWAP_COUNTERS, () => [])),
  /** How each level's latest exploration ended. A scan writes it before it reads it, so it is never saved. */
  lastMoves: fields({ kineticEnergy: [], hasDiverged: [] }),
  /** The first point at which the density or its gradient was invalid. */
  offenders: fields({ z: [dim] }),
  /** Each chain's level evaluated at its point, for the warm-up to read. */
  survey: fields({ logDensity: [], z: [dim], gradient: [dim] }),
  /** Packed, with a record for each level. `offset` belongs to the pair above it. */
  levels: fields({ s: [], rest: [], offset: [], stepSize: [], duration: [], scales: [dim] }),
});

/** Those that only some rules of exchange use. */
export const exchangeRecordsFor = (dim: number) => ({
  /** The states, as they were before they were rearranged. */
  previous: recordsFor(dim).states,
  /** The state that a level is about to take: its old level, its potential and its weight. */
  order: fields({ source: [], potential: [], logWeight: [] }),
  /** The lifted rules' pointers, and a tempered transition's log ratio so far. Both are kept at level 0. */
  pointers: fields({ values: [POINTER_VALUES] }),
  transition: fields({ logRatio: [] }),
});

export type Records = ReturnType<typeof recordsFor>;
export type ExchangeRecords = ReturnType<typeof exchangeRecordsFor>;

/** From an array of shape [a, b, c] to one of shape [c, b, a]: between a planar buffer and [copy][level][element]. */
export function reverseAxes(values: ArrayLike<number>, a: number, b: number): Float64Array {
  const c = values.length / (a * b);
  const reversed = new Float64Array(values.length);
  for (let i = 0; i < a; i++) {
    for (let j = 0; j < b; j++) {
      for (let k = 0; k < c; k++) reversed[(k * b + j) * a + i] = values[(i * b + j) * c + k];
    }
  }
  return reversed;
}
