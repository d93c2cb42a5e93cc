/** What both uses of path sampling do inside a kernel: look up curves along an axis of bins, and count along it. */

import { range } from '../../compiler/graph/shape.js';
import { type Tensor, tf } from '../../compiler/index.js';
import { BINS } from '../../diagnostics/path-integral.js';
import { countsRow, oneHot } from '../../engines/walkers/walk.js';
import { type Explored, MOVE_COUNTS } from '../../explorers/explorer.js';
import { clamp } from '../../numbers.js';
import { rowOf } from '../../references/gaussians.js';
import { atBottom, atTop } from '../../tempering/counting.js';

/** Moves along the axis in each scan, with a move of the rest before each. */
export const MOVES_A_SCAN = 8;

/** A position counts knots: it is from 0 to `BINS` between the outer bins. */
export const binOf = (position: Tensor): Tensor =>
  position
    .floor()
    .add(1)
    .clipByValue(0, BINS + 1);

/** Values at the knots as a table of each bin's first value and its rise. `below` is the value before the first knot. */
export const curveTable = (knots: Float64Array, below = knots[0]): number[] =>
  range(BINS + 2).flatMap((bin) =>
    bin === 0 ? [below, 0] : [knots[bin - 1], knots[clamp(bin, 1, BINS)] - knots[bin - 1]],
  );

export const CURVE_SHAPE = [BINS + 2, 2];

export function curveAt(table: Tensor, position: Tensor): { value: Tensor; rise: Tensor } {
  const [first, rise] = rowOf(table, binOf(position)).unstack();
  return { value: first.add(rise.mul(position.sub(position.floor()))), rise };
}

/** `moves` has a row for the moves away from the target, and one for those at it. */
export const AXIS_COUNTERS = {
  visits: [BINS + 2],
  rises: [BINS + 2],
  moves: [2, MOVE_COUNTS.length],
  acceptedSteps: [],
  roundTrips: [],
} as const;

export type AxisCounters = Record<keyof typeof AXIS_COUNTERS, Tensor>;
export type AxisTotals = Record<keyof typeof AXIS_COUNTERS, Float64Array>;

export const noAxisCounters = (): AxisCounters =>
  Object.fromEntries(
    Object.entries(AXIS_COUNTERS).map(([name, shape]) => [name, tf.zeros([...shape])]),
  ) as AxisCounters;

interface Visit {
  readonly position: Tensor;
  /** ∂ log q/∂position. */
  readonly rise: Tensor;
  readonly explored: Explored;
  /** The row of `moves` that it counts in; any other number leaves it out. */
  readonly movesRow: Tensor;
  readonly stepChance: Tensor;
  readonly isLow: Tensor;
  readonly isHigh: Tensor;
}

export function countVisit(counters: AxisCounters, heading: Tensor, visit: Visit) {
  const here = oneHot(binOf(visit.position), BINS + 2);
  const low = atBottom(heading, visit.isLow);
  return {
    heading: atTop(low.heading, visit.isHigh),
    counters: {
      visits: counters.visits.add(here),
      rises: counters.rises.add(here.mul(tf.where(tf.isFinite(visit.rise), visit.rise, 0))),
      moves: counters.moves.add(oneHot(visit.movesRow, 2).expandDims(1).mul(countsRow(visit.explored.counts))),
      acceptedSteps: counters.acceptedSteps.add(visit.stepChance),
      roundTrips: counters.roundTrips.add(low.roundTrips),
    },
  };
}

export const flattened = (counters: AxisCounters): AxisCounters => ({ ...counters, moves: counters.moves.flatten() });
