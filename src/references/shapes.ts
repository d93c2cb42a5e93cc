/**
 * How a component of a mixture departs from its Gaussian. In the Gaussian's own coordinates, turned to `axes`, the
 * entries e_i are independent Student-t variables. The first few may set the widths of the rest, as the scale of a
 * hierarchical model does: a learned degree of centring (Gorinova, Moore and Hoffman, 2020).
 */

import { range } from '../compiler/graph/shape.js';
import { type RandomStream, type Tensor, tf } from '../compiler/index.js';

export interface Shape {
  /** An orthogonal matrix, row by row. It is empty if the axes are not turned. */
  readonly axes: Float64Array;
  /** For each axis, 1 over the degrees of freedom. */
  readonly tails: Float64Array;
  /** [scales, dim]: e_i has the log width Σ_j flares[j][i]·e_j. The first `scales` columns are 0. */
  readonly flares: Float64Array;
}

/** Tails that stand for a Gaussian's. */
export const LIGHTEST_TAIL = 1e-4;
/** Log widths are clipped to this size, so that float32 can still resolve a neck. */
export const MOST_LOG_WIDTH = 10;

export const scaleCount = ({ flares, tails }: Shape): number => flares.length / tails.length;

/** The log density of a Student-t at 0, from the series for Γ(x + ½)/Γ(x) at large x. */
export function studentLogHeight(tail: number): number {
  let [x, logRatio] = [0.5 / tail, 0];
  for (; x < 16; x++) logRatio -= Math.log1p(0.5 / x);
  logRatio += 0.5 * Math.log(x) - 1 / (8 * x) + 1 / (192 * x ** 3) - 1 / (640 * x ** 5);
  return logRatio + 0.5 * Math.log(tail / Math.PI);
}

/** Derivatives of `shapeExponent`: `e` is overwritten, and the others are added to. */
export type ShapeSlopes = Record<'e' | 'tails' | 'flares', Float64Array>;

/** The log density of e, less the sum of `studentLogHeight`. It is the host's twin of `TracedShape.exponents`. */
export function shapeExponent(shape: Shape, e: Float64Array, slopes?: ShapeSlopes): number {
  const { tails, flares } = shape;
  const [dim, scales] = [e.length, scaleCount(shape)];
  let exponent = 0;
  for (let i = 0; i < dim; i++) {
    let unclipped = 0;
    for (let j = 0; j < scales; j++) unclipped += flares[j * dim + i] * e[j];
    const logWidth = Math.min(Math.max(unclipped, -MOST_LOG_WIDTH), MOST_LOG_WIDTH);
    const shrink = logWidth === 0 ? 1 : Math.exp(-logWidth);
    const v = e[i] * shrink;
    const tail = tails[i];
    const fall = Math.log(1 + tail * v * v) / (2 * tail);
    exponent -= (1 + tail) * fall + logWidth;
    if (!slopes) continue;
    const pull = ((1 + tail) * v) / (1 + tail * v * v);
    slopes.e[i] = -pull * shrink;
    slopes.tails[i] += (fall - (pull * v) / 2) / tail;
    for (let j = 0; j < scales && i >= scales && logWidth === unclipped; j++) {
      slopes.e[j] += (pull * v - 1) * flares[j * dim + i];
      slopes.flares[j * dim + i] += (pull * v - 1) * e[j];
    }
  }
  return exponent;
}

/** One shape inside a kernel, or a table of them: every tensor may have a leading axis of components. */
export class TracedShape {
  constructor(
    private readonly tails: Tensor,
    /** One for each scale. */
    private readonly flares: readonly Tensor[],
  ) {}

  /** The entries that set the widths have a width of 1 themselves, so it takes e or e/width alike. */
  logWidths(e: Tensor): Tensor {
    if (this.flares.length === 0) return tf.zerosLike(e);
    const scales = range(this.flares.length).map((j) => e.gather([j], e.rank - 1));
    return tf.addN(this.flares.map((flare, j) => flare.mul(scales[j]))).clipByValue(-MOST_LOG_WIDTH, MOST_LOG_WIDTH);
  }

  exponents(e: Tensor): Tensor {
    const logWidths = this.logWidths(e);
    const falls = e.mul(logWidths.neg().exp()).square().mul(this.tails).log1p();
    return falls.mul(this.tails.reciprocal().add(1).mul(-0.5)).sub(logWidths).sum(-1);
  }

  /** A draw of e/width, by Bailey's (1994) polar method. */
  draw(random: RandomStream): Tensor {
    const { tails } = this;
    const radius = random.uniform(tails.shape).log().mul(tails).mul(-2).expm1().div(tails).sqrt();
    return radius.mul(random.uniform(tails.shape).mul(Math.PI).cos());
  }
}
