/** A flattened parameter's marginal density and quantiles, by quadrature of the curve from the kept scans. */

import { range } from '../../compiler/graph/shape.js';
import { jackknife, totalOf } from '../../diagnostics/jackknife.js';
import { binShares, integrate } from '../../diagnostics/path-integral.js';
import type { Finding } from '../../diagnostics/results.js';
import { indexWithin } from '../../tempering/schedule.js';
import { type Grid, massesBelow, visitedSpan } from './marginal-grid.js';
import { type MarginalDesign, marginalCounters } from './marginal-walk.js';
import type { AxisParameter } from './parameter.js';

const PROBABILITIES = [0.001, 0.01, 0.05, 0.1, 0.5, 0.9, 0.95, 0.99, 0.999];

export class MarginalCurve {
  private readonly span: [number, number];

  /** `units` are the counters of the kept scans. */
  constructor(
    private readonly design: MarginalDesign & Grid,
    private readonly units: readonly Float64Array[],
  ) {
    this.span = visitedSpan(marginalCounters.unpackValues(totalOf(units)));
  }

  private logP(total: Float64Array): Float64Array {
    return integrate(marginalCounters.unpackValues(total), this.design.logP);
  }

  readonly spreadOf = (total: Float64Array) => {
    const [first, last] = this.span;
    const shares = binShares(this.logP(total).map((value, knot) => value - this.design.logC[knot]));
    const expected = shares.map((share, bin) => (bin > first && bin <= last ? share : 0));
    return { visits: marginalCounters.unpackValues(total).visits, expected };
  };

  /** Of the coordinate. */
  quantiles(probabilities: readonly number[]) {
    const { low, width } = this.design;
    return jackknife(this.units, (part) => {
      const { below, total } = massesBelow(this.logP(part), this.span);
      return probabilities.map((p) => low + width * (this.span[0] + indexWithin(below, p * total)));
    });
  }

  /** The coordinate's density at each knot of the span. */
  private densities() {
    const [first, last] = this.span;
    return jackknife(this.units, (part) => {
      const logP = this.logP(part);
      const within = [...logP.subarray(first, last + 1)];
      const scale = massesBelow(logP, this.span).total * this.design.width;
      return within.map((value) => Math.exp(value - Math.max(...within)) / scale);
    });
  }

  /** The greatest relative error of the density between the marks. */
  relativeError(): number {
    const [from, to] = this.design.marks.map((mark) => Math.max(Math.round(mark) - this.span[0], 0));
    const errors = this.densities().map(({ estimate, standardError }) => standardError / estimate);
    return Math.max(...errors.slice(from, to + 1));
  }

  findings({ name, at }: AxisParameter): Record<string, Finding> {
    const { low, width } = this.design;
    const rises = at(low).slope > 0;
    const quantiles = this.quantiles(PROBABILITIES.map((p) => (rises ? p : 1 - p)));
    const densities = this.densities();
    const curve = range(densities.length).map((k) => {
      const { value, slope } = at(low + width * (this.span[0] + k));
      return [value, densities[k].estimate / Math.abs(slope), densities[k].standardError / Math.abs(slope)];
    });
    return {
      quantiles: {
        title: `Quantiles of ${name}`,
        note: 'By quadrature of its marginal density, which is more accurate in the tails than the weighted draws are.',
        show: 'table',
        columns: ['probability', 'quantile', 'standard error'],
        rows: quantiles.map(({ estimate, standardError }, k) => {
          const { value, slope } = at(estimate);
          return [PROBABILITIES[k], value, standardError * Math.abs(slope)];
        }),
      },
      marginal: {
        title: `Marginal density of ${name}`,
        note: 'The integral of the mean slope of the log density, normalised.',
        show: 'line',
        columns: [name, 'density', 'standard error'],
        rows: rises ? curve : curve.reverse(),
      },
    };
  }
}
