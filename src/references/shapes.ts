/**
 * How a component of a mixture departs from its Gaussian. In the Gaussian's own coordinates, turned to `axes`, the
 * entries e_i are independent Student-t variables. The first few may set the widths of the rest, as the scale of a
 * hierarchical model does: a learned degree of centring (Gorinova, Moore and Hoffman, 2020).
 */

import { type RandomStream, type Tensor, tf } from '../compiler/index.js';
import { clamp } from '../numbers.js';

export interface Shape {
  /** An orthogonal matrix, row by row. It is empty if the axes are not turned. */
  readonly axes: Float64Array;
  /** For each axis, 1 over the degrees of freedom. */
  readonly tails: Float64Array;
  /**
   * [scales, dim]. Given the scales, e_i is like a group's effect in a normal model: its prior has the log width
   * s = Σ_j flares[j][i]·e_j, its precision is p = exp(−2s) + limits[i]², and its mean is drifts[i]·(1/p − 1).
   * For the scales themselves, all three are 0.
   */
  readonly flares: Float64Array;
  readonly limits: Float64Array;
  readonly drifts: Float64Array;
}

/** Tails that stand for a Gaussian's. */
export const LIGHTEST_TAIL = 1e-4;
/** Log widths are clipped to this size, so that float32 can still resolve a neck. */
const MOST_LOG_WIDTH = 10;

/** Tails alone. */
export const plainShape = (dim: number, tail: number): Shape => ({
  axes: new Float64Array(),
  tails: new Float64Array(dim).fill(tail),
  flares: new Float64Array(),
  limits: new Float64Array(dim),
  drifts: new Float64Array(dim),
});

export const shapeRows = ({ tails, limits, drifts, flares }: Shape): number[] => [
  ...tails,
  ...limits,
  ...drifts,
  ...flares,
];

export const scaleCount = ({ flares, tails }: Shape): number => flares.length / tails.length;

/** The log density of a Student-t at 0, from the series for Γ(x + ½)/Γ(x) at large x. */
export function studentLogHeight(tail: number): number {
  let [x, logRatio] = [0.5 / tail, 0];
  for (; x < 16; x++) logRatio -= Math.log1p(0.5 / x);
  logRatio += 0.5 * Math.log(x) - 1 / (8 * x) + 1 / (192 * x ** 3) - 1 / (640 * x ** 5);
  return logRatio + 0.5 * Math.log(tail / Math.PI);
}

/** Derivatives of `shapeExponent`: `e` is overwritten, and the others are added to. */
export type ShapeSlopes = Record<'e' | 'tails' | 'flares' | 'limits' | 'drifts', Float64Array>;

/** The log density of e, less the sum of `studentLogHeight`. It is the host's twin of `TracedShape.exponents`. */
export function shapeExponent(shape: Shape, e: Float64Array, slopes?: ShapeSlopes): number {
  const { tails, flares, limits, drifts } = shape;
  const [dim, scales] = [e.length, scaleCount(shape)];
  let exponent = 0;
  for (let i = 0; i < dim; i++) {
    let unclipped = 0;
    for (let j = 0; j < scales; j++) unclipped += flares[j * dim + i] * e[j];
    const logWidth = clamp(unclipped, -MOST_LOG_WIDTH, MOST_LOG_WIDTH);
    const isFlared = scales > 0 && i >= scales;
    const prior = isFlared ? Math.exp(-2 * logWidth) : 1;
    const precision = prior + limits[i] ** 2;
    const root = Math.sqrt(precision);
    const v = (e[i] - drifts[i] * (1 / precision - 1)) * root;
    const tail = tails[i];
    const fall = Math.log(1 + tail * v * v) / (2 * tail);
    exponent += (isFlared ? Math.log(root) : 0) - (1 + tail) * fall;
    if (!slopes) continue;
    const pull = ((1 + tail) * v) / (1 + tail * v * v);
    slopes.e[i] = -pull * root;
    slopes.tails[i] += (fall - (pull * v) / 2) / tail;
    if (!isFlared) continue;
    const ofPrecision = ((1 - pull * v) / 2 - (pull * drifts[i]) / root) / precision;
    slopes.limits[i] += 2 * limits[i] * ofPrecision;
    slopes.drifts[i] += pull * root * (1 / precision - 1);
    for (let j = 0; j < scales && logWidth === unclipped; j++) {
      slopes.e[j] -= 2 * prior * ofPrecision * flares[j * dim + i];
      slopes.flares[j * dim + i] -= 2 * prior * ofPrecision * e[j];
    }
  }
  return exponent;
}

/** One shape inside a kernel, or a table of them: every tensor may have a leading axis of components. */
export class TracedShape {
  private readonly tails: Tensor;
  private readonly limits: Tensor;
  private readonly drifts: Tensor;
  /** One for each scale. */
  private readonly flares: readonly Tensor[];

  /** `rows` are in the order of `shapeRows`. */
  constructor(rows: readonly Tensor[]) {
    [this.tails, this.limits, this.drifts, ...this.flares] = rows;
  }

  /** The scales are their own standard values, so `e` may be either. */
  private givenScales(e: Tensor): Record<'mean' | 'precision', Tensor> {
    const terms = this.flares.map((flare, j) => flare.mul(e.gather([j], e.rank - 1)));
    const logWidths = tf.addN(terms).clipByValue(-MOST_LOG_WIDTH, MOST_LOG_WIDTH);
    const precision = logWidths.mul(-2).exp().add(this.limits.square());
    return { precision, mean: precision.reciprocal().sub(1).mul(this.drifts) };
  }

  /** To independent entries of width 1. */
  standardised(e: Tensor): Tensor {
    if (this.flares.length === 0) return e;
    const { mean, precision } = this.givenScales(e);
    return e.sub(mean).mul(precision.sqrt());
  }

  /** The inverse of `standardised`, for a funnel. */
  widened(u: Tensor): Tensor {
    const { mean, precision } = this.givenScales(u);
    return u.div(precision.sqrt()).add(mean);
  }

  /** The log determinant of `widened`. */
  logStretch(e: Tensor): Tensor {
    return this.flares.length === 0 ? tf.scalar(0) : this.givenScales(e).precision.log().sum(-1).mul(-0.5);
  }

  exponents(e: Tensor): Tensor {
    const falls = this.standardised(e).square().mul(this.tails).log1p();
    return falls.mul(this.tails.reciprocal().add(1).mul(-0.5)).sum(-1).sub(this.logStretch(e));
  }

  /** A draw of the independent entries, by Bailey's (1994) polar method. */
  draw(random: RandomStream): Tensor {
    const { tails } = this;
    const radius = random.uniform(tails.shape).log().mul(tails).mul(-2).expm1().div(tails).sqrt();
    return radius.mul(random.uniform(tails.shape).mul(Math.PI).cos());
  }
}
