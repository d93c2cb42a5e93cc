/** Gives evenly spaced draws of a run to the pieces that a search found. */
import type { ParameterLayout } from '../../targets/parameters.js';
import { isWeighted, pickDraws, readPicks, weightsOf } from '../columns/passes.js';
import type { DrawSource } from '../draws.js';
import { pointsAt } from '../points.js';
import { classifier, type Piece } from './found.js';
import type { Sample } from './ridges.js';
import type { LabelledDraws } from './shares.js';

/** With thousands of copies only some are read, so that each gives a series this long. */
const SHORTEST_SERIES = 200;
const TRIAL_POINTS = 1000;
const MOST_KEPT_POINTS = 512;

/** About `size` draws, as many from each of the first copies. Draw t of copy k is t·copies + k. */
function evenPicks({ copies, length }: DrawSource, size: number) {
  const stride = Math.max(1, Math.floor(length / Math.max(size / copies, SHORTEST_SERIES)));
  const count = 2 * Math.floor(length / stride / 2) || length;
  const used = Math.min(copies, Math.ceil(size / count));
  const picks = new Float64Array(count * used).map((_, i) => Math.floor(i / used) * stride * copies + (i % used));
  return { picks, count, used };
}

function weightsAt(source: DrawSource, picks: Float64Array): Float64Array {
  if (!isWeighted(source)) return picks.map(() => 1);
  const logs = readPicks(source, source.names.length + source.stats.indexOf('logWeight'), picks);
  const peak = logs.reduce((a, b) => Math.max(a, b));
  const mean = logs.reduce((sum, log) => sum + Math.exp(log - peak) / logs.length, 0);
  return logs.map((log) => Math.exp(log - peak) / mean);
}

/** Stands in for a coordinate that was lost when its value was rounded to an edge: the last of the pieces on that side. */
function outermost(pieces: readonly Piece[], side: number): Float64Array {
  const centres = pieces.map(({ gaussian }) => gaussian.shift);
  return centres.reduce((far, centre) => far.map((value, i) => side * Math.max(side * value, side * centre[i])));
}

/** The labels are places in `pieces`. */
export function labelDraws(layout: ParameterLayout, pieces: readonly Piece[], source: DrawSource, size: number) {
  const { picks, count, used } = evenPicks(source, size);
  const picked = weightsAt(source, picks);
  const [lowest, highest] = [outermost(pieces, -1), outermost(pieces, 1)];
  const finite = (x: Float64Array): Float64Array =>
    x.every(Number.isFinite) ? x : x.map((u, i) => (Number.isFinite(u) ? u : (u > 0 ? highest : lowest)[i]));
  const trial = pointsAt(layout, source, pickDraws(source, weightsOf(source), TRIAL_POINTS));
  const pieceOf = classifier(pieces, Array.from(trial, finite));
  const draws: LabelledDraws = { length: count, labels: new Int32Array(picks.length), weights: picked.slice() };
  const kept = pieces.map(() => ({ points: [] as Float64Array[], stride: 1, seen: 0, total: 0 }));
  let row = 0;
  for (const point of pointsAt(layout, source, picks)) {
    const x = finite(point);
    const at = (row % used) * count + Math.floor(row / used);
    draws.labels[at] = pieceOf(x);
    draws.weights[at] = picked[row++];
    const own = kept[draws.labels[at]];
    own.total += draws.weights[at];
    if (own.seen++ % own.stride !== 0 || own.points.push(x) < 2 * MOST_KEPT_POINTS) continue;
    own.points = own.points.filter((_, i) => i % 2 === 0);
    own.stride *= 2;
  }
  return { draws, samples: kept.map(({ points, total }): Sample => ({ points, weight: total / points.length })) };
}
