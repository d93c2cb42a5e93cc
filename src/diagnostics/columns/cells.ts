/** A partition of the line, fitted to a sample, that stands in for ranks when the draws cannot all be sorted. */
import { normalScore } from './normal-quantile.js';

const knotCount = 1023;
export const cellCount = 2 * knotCount + 1;

/** Cell 2i + 1 is knot i itself, so that a discrete value has a cell of its own. Cell 2i is the gap below it. */
export class Cells {
  private readonly knots = new Float64Array(knotCount + 1).fill(Infinity);
  /** How many of the sample are in each cell, and the value of one of them. */
  private readonly counts = new Float64Array(cellCount);
  private readonly members = new Float64Array(cellCount);

  /** `sample` is sorted. */
  constructor(private readonly sample: Float64Array) {
    for (let i = 0; i < knotCount; i++) this.knots[i] = sample[Math.floor(((i + 1) * sample.length) / (knotCount + 1))];
    for (let cell = 0; cell < cellCount; cell++) this.members[cell] = this.knots[Math.min(cell >> 1, knotCount - 1)];
    for (const x of sample) {
      const cell = this.of(x);
      this.counts[cell]++;
      this.members[cell] = x;
    }
  }

  of(x: number): number {
    const { knots } = this;
    let below = 0;
    // Without branches, which would be mispredicted half the time.
    for (let step = (knotCount + 1) >> 1; step > 0; step >>= 1) below += step & -+(knots[below + step - 1] < x);
    return 2 * below + +(knots[below] === x);
  }

  /** For each cell, the normal score of the rank that `keyOf` of its values has in the sample. */
  scores(keyOf: (x: number) => number): Float64Array {
    const keys = this.members.map(keyOf);
    const order = Array.from(keys.keys()).sort((a, b) => keys[a] - keys[b]);
    const scores = new Float64Array(cellCount);
    for (let start = 0, end = 0, below = 0; start < cellCount; start = end) {
      let tied = 0;
      for (; end < cellCount && keys[order[end]] === keys[order[start]]; end++) tied += this.counts[order[end]];
      for (let i = start; i < end; i++) scores[order[i]] = normalScore(below + (tied + 1) / 2, this.sample.length);
      below += tied;
    }
    return this.centred(scores);
  }

  /** For each cell, whether it is at or below the sample's quantile `p`. */
  indicator(p: number): Float64Array {
    const last = this.of(this.sample[Math.floor(p * this.sample.length)]);
    return this.centred(this.counts.map((_, cell) => +(cell <= last)));
  }

  /** The quantile `p` of draws from `least` to `most` that have `mass` in each cell, taken as even within a gap. */
  quantile(p: number, mass: Float64Array, least: number, most: number): number {
    let left = p * mass.reduce((sum, x) => sum + x, 0);
    let cell = 0;
    for (; left > mass[cell]; cell++) left -= mass[cell];
    const above = Math.min(this.knots[cell >> 1], most);
    const below = cell % 2 ? above : (this.knots[(cell >> 1) - 1] ?? least);
    return below + (left / mass[cell]) * (above - below);
  }

  private centred(table: Float64Array): Float64Array {
    const mean = table.reduce((sum, x, cell) => sum + x * this.counts[cell], 0) / this.sample.length;
    return table.map((x) => x - mean);
  }
}
