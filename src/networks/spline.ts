/**
 * A monotone rational-quadratic spline for each coordinate (Durkan, Bekasov, Murray and Papamakarios, 2019). It bends
 * the interval ±REACH, and is the identity outside it, or everywhere if its parameters are 0.
 */
import { range } from '../compiler/graph/shape.js';
import { constant, type Tensor, tf } from '../compiler/index.js';

const BINS = 6;
const REACH = 4;

/** For one coordinate: the bins' widths and heights, and the slopes at the inner knots. */
export const SPLINE_PARAMETERS = 3 * BINS - 1;

/** Barron's squareplus. It is 1 at 0, and nears 0 so slowly that no bin or slope needs a floor. */
const positive = (x: Tensor): Tensor => x.add(x.square().add(4).sqrt()).mul(0.5);

/** From sizes [n, BINS] to knots [n, BINS + 1] that run from −REACH to REACH. */
function knotsOf(sizes: Tensor): Tensor {
  const isBefore = constant(range(BINS).map((bin) => range(BINS + 1).map((knot) => (bin < knot ? 1 : 0))));
  return tf
    .matMul(sizes, isBefore)
    .div(sizes.sum(1, true))
    .mul(2 * REACH)
    .sub(REACH);
}

const lefts = (atKnots: Tensor): Tensor => atKnots.slice([0, 0], [-1, BINS]);
const rights = (atKnots: Tensor): Tensor => atKnots.slice([0, 1], [-1, BINS]);

/** `parameters` is [n, SPLINE_PARAMETERS]. In both directions, `logSlope` is the forward map's, summed. */
export function spline(parameters: Tensor, value: Tensor, inverse: boolean): { value: Tensor; logSlope: Tensor } {
  const [widths, heights, innerSlopes] = tf.split(positive(parameters), [BINS, BINS, BINS - 1], 1);
  const [xs, ys] = [widths, heights].map(knotsOf);
  const one = tf.ones([value.size, 1]);
  const slopes = tf.concat([one, innerSlopes, one], 1);

  // The bin is picked by a mask, since chains that share a vector register fall in different bins.
  const inside = value.clipByValue(-REACH, REACH);
  const innerKnots = (inverse ? ys : xs).slice([0, 1], [-1, BINS - 1]);
  const isPast = tf.concat([one, innerKnots.lessEqual(inside.expandDims(1)).cast('float32'), tf.zerosLike(one)], 1);
  const isBin = lefts(isPast).sub(rights(isPast));
  const endsOf = (atKnots: Tensor) => [lefts, rights].map((side) => side(atKnots).mul(isBin).sum(1));
  const [[x0, x1], [y0, y1], [slope0, slope1]] = [xs, ys, slopes].map(endsOf);
  const [width, height] = [x1.sub(x0), y1.sub(y0)];
  const secant = height.div(width);
  const bend = slope0.add(slope1).sub(secant.mul(2));

  /** The root of the paper's equation 29, in the form that does not cancel. */
  function shareAt(y: Tensor): Tensor {
    const rise = y.sub(y0).div(height);
    const b = slope0.sub(rise.mul(bend));
    const c = secant.mul(rise);
    const discriminant = b.square().add(secant.sub(b).mul(c).mul(4));
    return c.mul(2).div(b.add(discriminant.maximum(0).sqrt()));
  }

  // t is the share of the way across the bin.
  const t = inverse ? shareAt(inside) : inside.sub(x0).div(width);
  const middle = t.mul(tf.sub(1, t));
  const denominator = secant.add(bend.mul(middle));
  const mapped = inverse
    ? x0.add(width.mul(t))
    : y0.add(height.mul(secant.mul(t.square()).add(slope0.mul(middle))).div(denominator));
  const numerator = slope1
    .mul(t.square())
    .add(secant.mul(middle).mul(2))
    .add(slope0.mul(tf.sub(1, t).square()));
  return {
    value: mapped.add(value.sub(inside)),
    logSlope: numerator.mul(secant.div(denominator).square()).log().sum(),
  };
}
