/**
 * Parameters whose two ends are joined, such as angles and phases.
 *
 * No smooth map takes a line onto a circle once, so the sampler is given a point of a plane, and the parameter is the
 * point's direction. Its distance from the origin is an auxiliary variable with a normalised density of its own, which
 * leaves the posterior and log Z as they were. A solution on the seam is then one mode like any other.
 */
import * as graph from '../compiler/graph/index.js';
import { add, apply, div, mul, type Node, neg, square, sub } from '../compiler/graph/index.js';
import { InputError } from '../errors.js';
import { checkedArgument, reals } from './distributions/domains.js';
import { type ShapeOption, shapeOption } from './options.js';
import { declare, declaredShape, type Parameter, type ProperPrior, type Transform } from './supports.js';
import { commonShape, type Numeric } from './values.js';
import { logGamma, standardUniform } from './variates.js';

const TURN = 2 * Math.PI;

/**
 * The squared radius is gamma(k, k). A small k makes a well-known angle a funnel that narrows to the origin, and a large
 * one makes a vague angle a thin ring.
 */
const RADIAL_SHAPE = 6;

/** The density of a point whose direction is uniform: kᵏ s^(k − 1) exp(−k s) / (π Γ(k)), at the squared radius s. */
function planeLogDensity(s: Node, k = RADIAL_SHAPE): Node {
  const logConstant = sub(k * Math.log(k) - Math.log(Math.PI), graph.lgammaOfPositive(graph.literal(k)));
  return add(sub(mul(apply('log', s), k - 1), mul(s, k)), logConstant);
}

/** A uniform prior whose ends are joined. */
export function periodic(low: Numeric, high: Numeric, ...options: [options?: ShapeOption]): Parameter {
  const usage = 'periodic(low, high)';
  const from = checkedArgument(low, `The low of ${usage}`, reals).node;
  const to = checkedArgument(high, `The high of ${usage}`, reals).node;
  const natural = commonShape(usage, { low: from.shape, high: to.shape });
  const shape = declaredShape(usage, natural, shapeOption(usage, options));
  if (graph.literalValue(apply('less', from, to)) !== 1) throw new InputError(`${usage} needs low < high.`);
  const period = sub(to, from);
  const logPeriod = graph.broadcast(apply('log', period), shape);

  // The direction is measured from the middle of the range, so that atan2 jumps where the ends meet.
  const middle = add(from, mul(period, 0.5));
  const pointAt = (direction: Node, radius: graph.Operand): Node =>
    graph.concat(
      (['cos', 'sin'] as const).map((fn) => graph.reshape(mul(apply(fn, direction), radius), [1, ...shape])),
      0,
    );
  const transform: Transform = {
    shape,
    freeShape: [2, ...shape],
    coordinatesPerElement: 2,
    constrain(free) {
      const [x, y] = [0, 1].map((axis) => graph.reshape(graph.sliceAxis(free, 0, axis, 1), shape));
      const value = add(middle, mul(graph.atan2(y, x), div(period, TURN)));
      return {
        // Rounding must not carry it outside.
        value: apply('max', apply('min', value, to), from),
        logJacobian: add(planeLogDensity(add(square(x), square(y))), logPeriod),
      };
    },
    unconstrain: (value) => pointAt(mul(sub(value, middle), div(TURN, period)), 1),
  };
  const prior: ProperPrior = {
    logProb: () => neg(logPeriod),
    drawFree(random) {
      const logSquare = sub(logGamma(random, graph.filled(shape, RADIAL_SHAPE)), Math.log(RADIAL_SHAPE));
      return pointAt(mul(standardUniform(random, shape), TURN), apply('exp', mul(logSquare, 0.5)));
    },
  };
  const [lows, highs] = [from, to].map((end) => [...graph.constantValues(graph.broadcast(end, shape))]);
  const circles = lows.map((low, i) => ({ low, high: highs[i] }));
  return { [declare]: () => ({ transform, prior, flat: false, circles }) };
}
