/**
 * The summary of columns that are weighted or too long to sort, in two passes and fixed memory.
 *
 * The first pass takes a sample, whose quantiles cut the line into cells. In the second, a draw's rank is that of its
 * cell, and autocorrelations are those of batch means. With weights w of mean 1, the error of the estimate of E f is
 * to first order the mean of w·(f − E f), so R-hat and the autocorrelations are those of that product.
 */
import type { DrawSource } from '../draws.js';
import { CELL_COUNT, Cells } from './cells.js';
import { type ColumnSummary, constantSummary, undefinedSummary } from './column-summary.js';
import { ess, essCap, momentsOf, pooledVariance, rhat, worseOf } from './mixing.js';
import { pickDraws, pieces, readPicks, type Weights, weightsOf } from './passes.js';
import { realSeries } from './series.js';

const sampleSize = 1 << 16;
const batchesInAll = 1 << 17;
const LEAST_BATCHES_PER_HALF = 32;

/** Sums of w·f over batches of each half of each copy, for one function f of the draws with a mean near zero. */
class BatchSums {
  private readonly half: number;
  private readonly batchSize: number;
  /** Whole batches in a half. */
  private readonly batches: number;
  private readonly batchSums: Float64Array;
  private readonly halfSums: Float64Array;
  /** Σ (w·f)² and Σ w·f². */
  private squares = 0;
  private spread = 0;

  constructor(private readonly source: DrawSource) {
    const halves = 2 * source.copies;
    this.half = Math.floor(source.length / 2);
    this.batchSize = Math.max(1, Math.ceil(this.half / Math.max(LEAST_BATCHES_PER_HALF, batchesInAll / halves)));
    this.batches = Math.floor(this.half / this.batchSize);
    this.batchSums = new Float64Array(halves * this.batches);
    this.halfSums = new Float64Array(halves);
  }

  clear(): void {
    this.batchSums.fill(0);
    this.halfSums.fill(0);
    this.squares = this.spread = 0;
  }

  /** Adds draws from `first` on. */
  add(first: number, f: Float64Array, weights: Float64Array): void {
    const { half, batches, batchSums, halfSums } = this;
    const { copies, length } = this.source;
    let squares = 0;
    let spread = 0;
    for (let t = first, from = 0; from < weights.length; t++, from += copies) {
      const place = t < half ? t : t - (length - half);
      if (place < 0) continue;
      const batch = Math.floor(place / this.batchSize);
      for (let k = 0, series = t < half ? 0 : 1; k < copies; k++, series += 2) {
        const term = weights[from + k] * f[from + k];
        squares += term * term;
        spread += term * f[from + k];
        halfSums[series] += term;
        if (batch < batches) batchSums[series * batches + batch] += term;
      }
    }
    this.squares += squares;
    this.spread += spread;
  }

  rhat(): number {
    return rhat(momentsOf(this.halfSums, this.squares, this.half));
  }

  /** The variance of f, over the squared error of its estimated mean. It uses up the sums. */
  ess(cap: number): number {
    if (this.batches < 3) return NaN;
    const sums = realSeries(this.batchSums, this.batches);
    const longRunVariance = ((pooledVariance(sums) / this.batchSize) * this.batchSums.length) / ess(sums);
    return Math.min(this.spread / longRunVariance, cap);
  }
}

/** Weighted sums of all of a column's offsets from `centre`. Draws of no weight may hold anything. */
class Totals {
  readonly mass = new Float64Array(CELL_COUNT);
  sum = 0;
  squares = 0;
  weightSquares = 0;
  least = Infinity;
  most = -Infinity;

  constructor(private readonly centre: number) {}

  /** Also fills `offsets`. */
  add(values: Float64Array, weights: Float64Array, cellOf: Uint16Array, offsets: Float64Array): void {
    for (let i = 0; i < values.length; i++) {
      const weight = weights[i];
      const offset = weight === 0 ? 0 : values[i] - this.centre;
      offsets[i] = offset;
      if (weight === 0) continue;
      this.mass[cellOf[i]] += weight;
      this.sum += weight * offset;
      this.squares += weight * offset * offset;
      this.weightSquares += weight * weight;
      if (values[i] < this.least) this.least = values[i];
      if (values[i] > this.most) this.most = values[i];
    }
  }
}

function lookUp(table: Float64Array, cellOf: Uint16Array, into: Float64Array): Float64Array {
  for (let i = 0; i < into.length; i++) into[i] = table[cellOf[i]];
  return into;
}

export class StreamedSummariser {
  private readonly weights: Weights;
  private readonly picks: Float64Array;
  /** For the draws themselves, their scores, folded scores, and the indicators of the two tails. */
  private readonly functions: BatchSums[];

  constructor(private readonly source: DrawSource) {
    this.weights = weightsOf(source);
    this.picks = pickDraws(source, this.weights, sampleSize);
    this.functions = Array.from({ length: 5 }, () => new BatchSums(source));
  }

  summarise(column: number): ColumnSummary {
    const size = this.source.length * this.source.copies;
    const sample = readPicks(this.source, column, this.picks).sort();
    const median = sample[sample.length >> 1];
    const centre = median + sample.reduce((sum, x) => sum + (x - median), 0) / sample.length;
    if (!Number.isFinite(centre)) return undefinedSummary;
    const cells = new Cells(sample);
    const tables = [
      cells.scores((x) => x),
      cells.scores((x) => Math.abs(x - median)),
      cells.indicator(0.05),
      cells.indicator(0.95),
    ];
    const { mass, sum, squares, weightSquares, least, most } = this.accumulate(column, centre, cells, tables);
    if (!Number.isFinite(sum)) return undefinedSummary;
    if (least === most) return constantSummary(least, size);

    const [raw, bulk, folded, low, high] = this.functions;
    const [q5, q50, q95] = [0.05, 0.5, 0.95].map((p) => cells.quantile(p, mass, least, most));
    const variance = (squares - (sum * sum) / size) / (size - weightSquares / size);
    // Weight that sits on a single draw leaves the spread unknown, not zero.
    const sd = variance > 0 && variance < Infinity ? Math.sqrt(variance) : NaN;
    // First-order errors look deceptively small when one draw has nearly all the weight. Kish's size does not.
    const kish = (size * size) / weightSquares;
    const cap = Math.max(kish, essCap(kish));
    return {
      mean: centre + sum / size,
      sd,
      q5,
      q50,
      q95,
      rhat: worseOf(Math.max, bulk.rhat(), folded.rhat()),
      essBulk: bulk.ess(cap),
      essTail: worseOf(Math.min, low.ess(cap), high.ess(cap)),
      mcseMean: sd / Math.sqrt(raw.ess(cap)),
    };
  }

  /** The second pass. */
  private accumulate(column: number, centre: number, cells: Cells, tables: readonly Float64Array[]): Totals {
    const totals = new Totals(centre);
    let f = new Float64Array(0);
    let cellOf = new Uint16Array(0);
    for (const sums of this.functions) sums.clear();
    for (const [first, count] of pieces(this.source)) {
      const weights = this.weights(first, count);
      const values = this.source.read(column, first, count);
      if (f.length < values.length) [f, cellOf] = [new Float64Array(values.length), new Uint16Array(values.length)];
      cells.locate(values, cellOf);
      totals.add(values, weights, cellOf, f);
      this.functions[0].add(first, f, weights);
      for (let index = 0; index < tables.length; index++) {
        this.functions[index + 1].add(first, lookUp(tables[index], cellOf, f), weights);
      }
    }
    return totals;
  }
}
