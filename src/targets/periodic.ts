/**
 * Parameters whose two ends are joined, such as angles and phases.
 *
 * No smooth map takes a line onto a circle once, so the sampler is given a point of a plane, and the parameter is the
 * point's direction. Its distance from the origin is an auxiliary variable with a normalised density of its own, which
 * leaves the posterior and log Z as they were. A solution on the seam is then one mode like any other.
 */
import * as graph from '../compiler/graph/index.js';
import { add, apply, div, mul, type Node, neg, square, sub } from '../compiler/graph/index.js';
import type { RandomStream, Shape } from '../compiler/index.js';
import { InputError } from '../errors.js';
import { checkedArgument, reals } from './distributions/domains.js';
import { type ShapeOption, shapeOption } from './options.js';
import { type Circle, declare, declaredShape, type Parameter, type ProperPrior, type Transform } from './supports.js';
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

const pointAt = (shape: Shape, direction: Node, radius: graph.Operand): Node =>
  graph.concat(
    (['cos', 'sin'] as const).map((fn) => graph.reshape(mul(apply(fn, direction), radius), [1, ...shape])),
    0,
  );

/** The direction is measured from the middle of the range, so that atan2 jumps where the ends meet. */
export function circleTransform(shape: Shape, from: Node, to: Node): Transform {
  const period = sub(to, from);
  const middle = add(from, mul(period, 0.5));
  return {
    shape,
    freeShape: [2, ...shape],
    coordinatesPerElement: 2,
    constrain(free) {
      const [x, y] = [0, 1].map((axis) => graph.reshape(graph.sliceAxis(free, 0, axis, 1), shape));
      const value = add(middle, mul(graph.atan2(y, x), div(period, TURN)));
      return {
        // Rounding must not carry it outside.
        value: apply('max', apply('min', value, to), from),
        logJacobian: add(planeLogDensity(add(square(x), square(y))), apply('log', period)),
      };
    },
    unconstrain: (value) => pointAt(shape, mul(sub(value, middle), div(TURN, period)), 1),
  };
}

/** Draws the free coordinates: a radius, and then a direction. */
export function pointInDirection(random: RandomStream, shape: Shape, drawDirection: () => Node): Node {
  const logSquare = sub(logGamma(random, graph.filled(shape, RADIAL_SHAPE)), Math.log(RADIAL_SHAPE));
  return pointAt(shape, drawDirection(), apply('exp', mul(logSquare, 0.5)));
}

export function circlesOf(shape: Shape, from: Node, to: Node): Circle[] {
  const [lows, highs] = [from, to].map((end) => [...graph.constantValues(graph.broadcast(end, shape))]);
  return lows.map((low, i) => ({ low, high: highs[i] }));
}

/** A uniform prior whose ends are joined. */
export function periodic(low: Numeric, high: Numeric, ...options: [options?: ShapeOption]): Parameter {
  const usage = 'periodic(low, high)';
  const from = checkedArgument(low, `The low of ${usage}`, reals);
  const to = checkedArgument(high, `The high of ${usage}`, reals);
  const natural = commonShape(usage, { low: from.shape, high: to.shape });
  const shape = declaredShape(usage, natural, shapeOption(usage, options));
  if (graph.literalValue(apply('less', from, to)) !== 1) throw new InputError(`${usage} needs low < high.`);
  const prior: ProperPrior = {
    logProb: () => graph.broadcast(neg(apply('log', sub(to, from))), shape),
    drawFree: (random) => pointInDirection(random, shape, () => mul(standardUniform(random, shape), TURN)),
  };
  const [transform, circles] = [circleTransform(shape, from, to), circlesOf(shape, from, to)];
  return { [declare]: () => ({ transform, prior, flat: false, circles }) };
}
