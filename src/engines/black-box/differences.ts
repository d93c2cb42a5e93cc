/** Gives the search for modes a black box's density, with the user's gradient or else forward differences. */

import { range } from '../../compiler/graph/shape.js';
import { endToEnd } from '../../numbers.js';
import type { Random, VectorTarget } from '../../targets/black-box/target.js';
import { BatchEvaluator, type Evaluations, rowAt } from '../evaluator.js';

/** It is above the root of the rounding error, since a solver's own error is far greater. */
const RELATIVE_STEP = 1e-6;

export class DifferenceEvaluator extends BatchEvaluator {
  constructor(
    private readonly target: VectorTarget,
    readonly logDensities: (points: readonly number[][]) => Promise<number[]>,
    private readonly givenGradients?: (points: readonly number[][]) => Promise<number[][]>,
  ) {
    super(target.dim);
  }

  async evaluateRows(rows: Float64Array, withGradients: boolean): Promise<Evaluations> {
    const { dim } = this;
    const points = range(rows.length / dim).map((k) => [...rowAt(rows, dim, k)]);
    const logDensities = Float64Array.from(await this.logDensities(points));
    this.counts.density += points.length;
    if (!withGradients) return { logDensities, gradients: new Float64Array() };
    if (this.givenGradients) {
      const inside = range(points.length).filter((k) => logDensities[k] > -Infinity);
      const found = await this.givenGradients(inside.map((k) => points[k]));
      this.counts.gradient += inside.length;
      const gradients = new Float64Array(rows.length);
      for (const [j, k] of inside.entries()) gradients.set(found[j], k * dim);
      return { logDensities, gradients: gradients.map((slope) => (Number.isFinite(slope) ? slope : 0)) };
    }
    // A coordinate that passes near zero takes its step from the others.
    const steps = points.map((x) => {
      const least = 0.01 * Math.min(Math.hypot(...x) || 1, 1);
      return x.map((value) => RELATIVE_STEP * Math.max(Math.abs(value), least));
    });
    const gradients = new Float64Array(rows.length);
    let wanted = range(rows.length).filter((at) => logDensities[Math.floor(at / dim)] > -Infinity);
    // A step that meets a wall is taken backwards.
    for (const sign of [1, -1]) {
      const places = wanted.map((at) => [Math.floor(at / dim), at % dim]);
      const sides = await this.logDensities(
        places.map(([k, i]) => points[k].with(i, points[k][i] + sign * steps[k][i])),
      );
      this.counts.density += sides.length;
      const slopes = places.map(([k, i], j) => (sides[j] - logDensities[k]) / (sign * steps[k][i]));
      for (const [j, at] of wanted.entries()) if (Number.isFinite(slopes[j])) gradients[at] = slopes[j];
      wanted = wanted.filter((_, j) => !Number.isFinite(slopes[j]));
    }
    return { logDensities, gradients };
  }

  async drawPrior(count: number, random: Random): Promise<Float64Array> {
    return endToEnd(range(count).map(() => this.target.plainPrior?.draw(random) ?? new Float64Array(this.dim)));
  }
}
