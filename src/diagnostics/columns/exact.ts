/** The summary of columns that fit in memory, equal to that of R's posterior package. */
import type { DrawSource } from '../draws.js';
import { type ColumnSummary, constantSummary, undefinedSummary } from './column-summary.js';
import { ess, rhat, worseOf } from './mixing.js';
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
  private readonly foldedOrder: Int32Array;
  /** The normal scores of ranks 1, 1.5, 2, ... up to the middle one. */
  private readonly scores: Float32Array;

  constructor(private readonly source: DrawSource) {
    const size = source.length * source.copies;
    this.half = Math.floor(source.length / 2);
    this.split = 2 * this.half * source.copies;
    [this.values, this.scratch] = [new Float64Array(size), new Float64Array(size)];
    [this.order, this.foldedOrder] = [new Int32Array(size), new Int32Array(size)];
    this.scores = new Float32Array(this.split);
    for (let i = 0; i < this.split; i++) this.scores[i] = normalScore(1 + i / 2, this.split);
  }

  summarise(column: number): ColumnSummary {
    const { values, order, half } = this;
    this.load(column);
    const { mean, sd } = meanAndSd(values);
    if (!Number.isFinite(mean)) return undefinedSummary;
    if (sd === 0 || values.length === 1) return constantSummary(mean, values.length);
    sortIndices(values, order, this.foldedOrder, this.scratch);
    const [q5, q50, q95] = [0.05, 0.5, 0.95].map((p) => this.quantile(p));
    if (half < 2) return { ...undefinedSummary, mean, sd, q5, q50, q95 };

    const halves = values.subarray(0, this.split);
    const scratch = this.scratch.subarray(0, this.split);
    this.dropMiddleDraws();
    const bulk = realSeries(
      this.normalise(order, (x) => x),
      half,
    );
    const [rhatBulk, essBulk] = [rhat(bulk), ess(bulk)];
    this.fold(q50);
    const rhatFolded = rhat(
      realSeries(
        this.normalise(this.foldedOrder, (x) => Math.abs(x - q50)),
        half,
      ),
    );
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

  /** R's type 7, in its arithmetic: draws that tie with the median's mirror image then tie here too. */
  private quantile(p: number): number {
    const { values, order } = this;
    const place = 1 + (values.length - 1) * p;
    const [below, above] = [values[order[Math.floor(place) - 1]], values[order[Math.ceil(place) - 1]]];
    const share = place - Math.floor(place);
    return below === above ? below : (1 - share) * below + share * above;
  }

  private dropMiddleDraws(): void {
    const { order, split } = this;
    for (let i = 0, kept = 0; split < order.length && kept < split; i++) if (order[i] < split) order[kept++] = order[i];
  }

  /** Orders the draws by their distance from `median`, by merging inwards from both ends. */
  private fold(median: number): void {
    const { values, order, foldedOrder, split } = this;
    for (let low = 0, high = split - 1; low <= high; ) {
      foldedOrder[high - low] =
        median - values[order[low]] > values[order[high]] - median ? order[low++] : order[high--];
    }
  }

  /** The normal score of each draw's rank in `order`. Draws with equal keys share their mean rank. */
  private normalise(order: Int32Array, keyOf: (value: number) => number): Float64Array {
    const { values, scratch, scores, split } = this;
    for (let start = 0, end = 1; start < split; start = end++) {
      const key = keyOf(values[order[start]]);
      while (end < split && keyOf(values[order[end]]) === key) end++;
      const place = start + end - 1;
      const score = place < split ? scores[place] : -scores[2 * split - 2 - place];
      for (let i = start; i < end; i++) scratch[order[i]] = score;
    }
    return scratch.subarray(0, split);
  }
}

function meanAndSd(values: Float64Array): { mean: number; sd: number } {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i] - values[0];
  const mean = values[0] + sum / values.length;
  let squares = 0;
  for (let i = 0; i < values.length; i++) squares += (values[i] - mean) * (values[i] - mean);
  return { mean, sd: Math.sqrt(squares / (values.length - 1)) };
}
