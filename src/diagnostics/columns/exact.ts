/** The summary of columns that fit in memory, equal to that of R's posterior package. */
import type { DrawSource } from '../draws.js';
import { type ColumnSummary, constantSummary, undefinedSummary } from './column-summary.js';
import { ess, type Moments, momentsOf, rhat, worseOf } from './mixing.js';
import { normalScore } from './normal-quantile.js';
import { pieces } from './passes.js';
import { indicatorSeries, realSeries } from './series.js';
import { sortIndices } from './sort.js';

/** Holds the work arrays, 28 bytes a draw, which all of a run's columns share. */
export class ExactSummariser {
  private readonly half: number;
  /** How many draws are in the halves. The middle draw of a copy of odd length is in neither. */
  private readonly split: number;
  /** The halves of each copy end to end, then the middle draws. */
  private readonly values: Float64Array;
  private readonly scratch: Float64Array;
  private readonly order: Int32Array;
  private readonly spare: Int32Array;
  /** The normal scores of ranks 1, 1.5, 2, ... up to the middle one. */
  private readonly scores: Float32Array;

  constructor(private readonly source: DrawSource) {
    const size = source.length * source.copies;
    this.half = Math.floor(source.length / 2);
    this.split = 2 * this.half * source.copies;
    [this.values, this.scratch] = [new Float64Array(size), new Float64Array(size)];
    [this.order, this.spare] = [new Int32Array(size), new Int32Array(size)];
    this.scores = new Float32Array(this.split);
    for (let i = 0; i < this.split; i++) this.scores[i] = normalScore(1 + i / 2, this.split);
  }

  summarise(column: number): ColumnSummary {
    const { values, half } = this;
    this.load(column);
    const { mean, sd } = meanAndSd(values);
    if (!Number.isFinite(mean)) return undefinedSummary;
    if (sd === 0 || values.length === 1) return constantSummary(mean, values.length);
    const sorted = this.sort();
    const [q5, q50, q95] = [0.05, 0.5, 0.95].map((p) => quantile(sorted, p));
    if (half < 2) return { ...undefinedSummary, mean, sd, q5, q50, q95 };

    const halves = values.subarray(0, this.split);
    const scratch = this.scratch.subarray(0, this.split);
    this.dropMiddleDraws(sorted);
    const rhatFolded = rhat(this.foldedScores(sorted, q50));
    scratch.set(this.rankScores(sorted));
    const bulk = realSeries(scratch, half);
    const [rhatBulk, essBulk] = [rhat(bulk), ess(bulk)];
    const [essLow, essHigh] = [q5, q95].map((limit) => ess(indicatorSeries(halves, half, limit, scratch)));
    return {
      mean,
      sd,
      q5,
      q50,
      q95,
      rhat: worseOf(Math.max, rhatBulk, rhatFolded),
      essBulk,
      essTail: worseOf(Math.min, essLow, essHigh),
      mcseMean: sd / Math.sqrt(ess(realSeries(halves, half))),
    };
  }

  private load(column: number): void {
    const { source, values, half, split } = this;
    const { copies, length } = source;
    for (const [first, count] of pieces(source)) {
      const piece = source.read(column, first, count);
      for (let t = first; t < first + count; t++) {
        const isMiddle = t === half && length > 2 * half;
        const start = isMiddle ? split : t < half ? t : t - (length - 2 * half);
        const stride = isMiddle ? 1 : 2 * half;
        for (let k = 0, from = (t - first) * copies; k < copies; k++) values[start + k * stride] = piece[from + k];
      }
    }
  }

  /** Fills `order`, and returns the values in that order, in `scratch`. */
  private sort(): Float64Array {
    const { values, order, scratch } = this;
    sortIndices(values, order, this.spare, scratch);
    for (let i = 0; i < order.length; i++) scratch[i] = values[order[i]];
    return scratch;
  }

  private dropMiddleDraws(sorted: Float64Array): void {
    const { order, split } = this;
    if (split === order.length) return;
    for (let i = 0, kept = 0; kept < split; i++) {
      sorted[kept] = sorted[i];
      if (order[i] < split) order[kept++] = order[i];
    }
  }

  /** The normal score shared by tied draws at places `first` to `last` of the order, counted from 0. */
  private score(first: number, last: number): number {
    const { scores, split } = this;
    return first + last < split ? scores[first + last] : -scores[2 * split - 2 - first - last];
  }

  /** The normal score of each draw's rank, in the memory of `spare`. */
  private rankScores(sorted: Float64Array): Float32Array {
    const { order, split } = this;
    const ranked = new Float32Array(this.spare.buffer, 0, split);
    for (let start = 0, end = 1; start < split; start = end++) {
      while (end < split && sorted[end] === sorted[start]) end++;
      const score = this.score(start, end - 1);
      for (let i = start; i < end; i++) ranked[order[i]] = score;
    }
    return ranked;
  }

  /** The moments of the normal scores of |x − median|, which is ranked by merging inwards from both ends. */
  private foldedScores(sorted: Float64Array, median: number): Moments {
    const { order, half, split, spare: merged } = this;
    // Which end is further is a toss-up, so the merge computes with the answer and does not branch on it.
    for (let place = split - 1, low = 0, high = split - 1; place >= 0; place--) {
      const isLow = Number(median - sorted[low] >= sorted[high] - median);
      merged[place] = high + isLow * (low - high);
      low += isLow;
      high -= 1 - isLow;
    }
    const sums = new Float64Array(split / half);
    let squares = 0;
    for (let start = 0, end = 1; start < split; start = end++) {
      const distance = Math.abs(sorted[merged[start]] - median);
      while (end < split && Math.abs(sorted[merged[end]] - median) === distance) end++;
      const score = this.score(start, end - 1);
      for (let i = start; i < end; i++) sums[(order[merged[i]] / half) | 0] += score;
      squares += (end - start) * score * score;
    }
    return momentsOf(sums, squares, half);
  }
}

/** R's type 7, in its arithmetic: draws that tie across the median there then tie here too. */
function quantile(sorted: Float64Array, p: number): number {
  const place = 1 + (sorted.length - 1) * p;
  const [below, above] = [sorted[Math.floor(place) - 1], sorted[Math.ceil(place) - 1]];
  const share = place - Math.floor(place);
  return below === above ? below : (1 - share) * below + share * above;
}

function meanAndSd(values: Float64Array): { mean: number; sd: number } {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i] - values[0];
  const mean = values[0] + sum / values.length;
  let squares = 0;
  for (let i = 0; i < values.length; i++) squares += (values[i] - mean) * (values[i] - mean);
  return { mean, sd: Math.sqrt(squares / (values.length - 1)) };
}
