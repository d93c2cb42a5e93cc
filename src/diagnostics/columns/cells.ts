/** A partition of the line, fitted to a sample, that stands in for ranks when the draws cannot all be sorted. */
import { sum } from '../../numbers.js';
import { normalScore } from './normal-quantile.js';
import { sortKey } from './sort.js';

const KNOT_COUNT = 1023;
export const CELL_COUNT = 2 * KNOT_COUNT + 1;

/** Cell 2i + 1 is knot i itself, so that a discrete value has a cell of its own. Cell 2i is the gap below it. */
export class Cells {
  private readonly knots = new Float64Array(KNOT_COUNT + 1).fill(Infinity);
  /** By the leading bits of a value's sort key, which leave few knots to search among. */
  private readonly knotsBefore = new Uint16Array((1 << 16) + 1);
  /** How many of the sample are in each cell, and the value of one of them. */
  private readonly counts = new Float64Array(CELL_COUNT);
  private readonly members = new Float64Array(CELL_COUNT);
  private readonly sampleCells: Uint16Array;

  /** `sample` is sorted. */
  constructor(private readonly sample: Float64Array) {
    for (let i = 0; i < KNOT_COUNT; i++)
      this.knots[i] = sample[Math.floor(((i + 1) * sample.length) / (KNOT_COUNT + 1))];
    for (let cell = 0; cell < CELL_COUNT; cell++) this.members[cell] = this.knots[Math.min(cell >> 1, KNOT_COUNT - 1)];
    for (let i = 0; i < KNOT_COUNT; i++)
      this.knotsBefore[(sortKey(this.knots[i] - this.knots[KNOT_COUNT >> 1]) >>> 16) + 1]++;
    for (let bucket = 1; bucket <= 1 << 16; bucket++) this.knotsBefore[bucket] += this.knotsBefore[bucket - 1];
    this.sampleCells = this.locate(sample, new Uint16Array(sample.length));
    for (let i = 0; i < sample.length; i++) {
      this.counts[this.sampleCells[i]]++;
      this.members[this.sampleCells[i]] = sample[i];
    }
  }

  /** Writes the cell of each of `values`. */
  locate(values: Float64Array, into: Uint16Array): Uint16Array {
    const { knots, knotsBefore } = this;
    const median = knots[KNOT_COUNT >> 1];
    for (let i = 0; i < values.length; i++) {
      const x = values[i];
      const bucket = sortKey(x - median) >>> 16;
      let low = knotsBefore[bucket];
      for (let high = knotsBefore[bucket + 1]; low < high; ) {
        const middle = (low + high) >> 1;
        if (knots[middle] < x) low = middle + 1;
        else high = middle;
      }
      into[i] = 2 * low + (knots[low] === x ? 1 : 0);
    }
    return into;
  }

  /** For each cell, the normal score of the rank that `keyOf` of its values has in the sample. */
  scores(keyOf: (x: number) => number): Float64Array {
    const keys = this.members.map(keyOf);
    const order = Array.from(keys.keys()).sort((a, b) => keys[a] - keys[b]);
    const scores = new Float64Array(CELL_COUNT);
    for (let start = 0, end = 0, below = 0; start < CELL_COUNT; start = end) {
      let tied = 0;
      for (; end < CELL_COUNT && keys[order[end]] === keys[order[start]]; end++) tied += this.counts[order[end]];
      for (let i = start; i < end; i++) scores[order[i]] = normalScore(below + (tied + 1) / 2, this.sample.length);
      below += tied;
    }
    return this.centred(scores);
  }

  /** For each cell, whether it is at or below the sample's quantile `p`. */
  indicator(p: number): Float64Array {
    const last = this.sampleCells[Math.floor(p * this.sample.length)];
    return this.centred(this.counts.map((_, cell) => +(cell <= last)));
  }

  /** The quantile `p` of draws from `least` to `most` that have `mass` in each cell, taken as even within a gap. */
  quantile(p: number, mass: Float64Array, least: number, most: number): number {
    let left = p * sum(mass);
    let cell = 0;
    for (; left > mass[cell]; cell++) left -= mass[cell];
    const above = Math.min(this.knots[cell >> 1], most);
    const below = cell % 2 ? above : (this.knots[(cell >> 1) - 1] ?? least);
    return below + (left / mass[cell]) * (above - below);
  }

  private centred(table: Float64Array): Float64Array {
    const mean = sum(table.map((x, cell) => x * this.counts[cell])) / this.sample.length;
    return table.map((x) => x - mean);
  }
}
