/** Supports: smooth maps from unconstrained coordinates onto the set where a parameter lives, with their Jacobians. */

import * as graph from '../compiler/graph/index.js';
import { add, apply, mul, type Node, neg, select, sub } from '../compiler/graph/index.js';
import { exp, log, logSigmoid } from '../compiler/graph/logarithms.js';
import type { RandomStream, Shape } from '../compiler/index.js';
import { InputError } from '../errors.js';
import { checkCount, type ShapeOption, shapeOption } from './options.js';
import { commonShape, type Numeric, showShape, toNode } from './values.js';
import { logitUniform, simplexDraw } from './variates.js';
import { cumulativeSum, lastAxis, lastOf, sumLast, sumOfLater } from './vectors.js';

/** The value of a parameter that is declared earlier, for a transform whose bounds depend on it. */
export type Earlier = (name: string) => Node;

export interface Transform {
  /** Of the parameter's value. */
  readonly shape: Shape;
  /** Of its unconstrained coordinates. */
  readonly freeShape: Shape;
  /** The terms of `logJacobian`, of any shape, sum to log |det ∂value/∂free|. */
  constrain(free: Node, earlier?: Earlier): { value: Node; logJacobian: Node };
  /** Coordinates that give this value: infinite on the edge of the support, and NaN outside it. */
  unconstrain(value: Node, earlier?: Earlier): Node;
  /** Set if each element has coordinates, and a prior, of its own. More than one are stacked along a first axis. */
  readonly coordinatesPerElement?: number;
}

/** A normalised density of a parameter's value, as terms to be summed, with exact draws of its free coordinates. */
export interface ProperPrior {
  logProb(value: Node, free: Node): Node;
  drawFree(random: RandomStream): Node;
}

/** A range whose two ends are the same point. */
export interface Circle {
  readonly low: number;
  readonly high: number;
}

/** What `defineTarget` needs to know of one parameter. */
export interface Declaration {
  readonly transform: Transform;
  /** Absent if the prior is flat on an unbounded set. */
  readonly prior?: ProperPrior;
  /** The density as written is 1, and `prior` is that density normalised. */
  readonly flat: boolean;
  /** For each element of a periodic parameter. */
  readonly circles?: readonly Circle[];
  /** For each element, whether it is held fixed. */
  readonly isHeld?: readonly boolean[];
}

export const declare = Symbol('declare');

/** A support or a continuous distribution. */
export interface Parameter {
  [declare](name: string): Declaration;
}

export const elementwiseTransform = (shape: Shape, maps: Pick<Transform, 'constrain' | 'unconstrain'>): Transform => ({
  shape,
  freeShape: shape,
  coordinatesPerElement: 1,
  ...maps,
});

export const identityTransform = (shape: Shape): Transform =>
  elementwiseTransform(shape, {
    constrain: (u) => ({ value: u, logJacobian: graph.literal(0) }),
    unconstrain: (x) => x,
  });

/** The log of the distance from a bound, which the value lies above (side 1) or below (side −1). */
export const logTransform = (shape: Shape, bound = graph.literal(0), side = 1): Transform =>
  elementwiseTransform(shape, {
    constrain: (u) => ({ value: add(bound, mul(exp(u), side)), logJacobian: u }),
    unconstrain: (x) => log(mul(sub(x, bound), side)),
  });

export function logitTransform(shape: Shape, low = graph.literal(0), high = graph.literal(1)): Transform {
  const width = sub(high, low);
  const part = (u: Node): Node => mul(apply('sigmoid', u), width);
  const constrain = (u: Node) => ({
    // Measuring from the nearer end keeps the precision there, and rounding cannot carry the value outside.
    value:
      graph.literalValue(low) === 0 ? part(u) : select(apply('less', u, 0), add(low, part(u)), sub(high, part(neg(u)))),
    logJacobian: add(add(logSigmoid(u), logSigmoid(neg(u))), log(width)),
  });
  return elementwiseTransform(shape, { constrain, unconstrain: (x) => sub(log(sub(x, low)), log(sub(high, x))) });
}

/** log(n − 1), ..., log 1: the shift of each break that puts the centre of the simplex at 0. */
export const breakOffsets = (n: number): Node => log(sub(n - 1, graph.iota(n - 1)));

// Wide enough for float32 rounding, and for proportions recorded to five decimals.
const SIMPLEX_TOLERANCE = 1e-4;

/** 1 for each vector whose sum is not 1. */
export const isOffSimplex = (x: Node): Node => graph.less(SIMPLEX_TOLERANCE, apply('abs', sub(sumLast(x), 1)));

/** Stick-breaking along the last axis, in logs. Under a Dirichlet law the breaks are independent. */
export function simplexTransform(shape: Shape): Transform {
  const n = lastOf(shape);
  const zero = graph.filled(shape.with(-1, 1), 0);
  return {
    shape,
    freeShape: shape.with(-1, n - 1),
    constrain(u) {
      const logits = sub(u, breakOffsets(n));
      const logShare = graph.concat([logSigmoid(logits), zero], lastAxis(u));
      const logLeft = graph.concat([zero, cumulativeSum(logSigmoid(neg(logits)))], lastAxis(u));
      const logValue = add(logShare, logLeft);
      return { value: exp(logValue), logJacobian: logValue };
    },
    unconstrain(x) {
      const [share, later] = [graph.sliceAxis(x, lastAxis(x), 0, n - 1), sumOfLater(x)];
      const logits = select(graph.equal(share, 0), -Infinity, sub(log(share), log(later)));
      return select(graph.reshape(isOffSimplex(x), zero.shape), Number.NaN, add(logits, breakOffsets(n)));
    },
  };
}

export function orderedTransform(shape: Shape): Transform {
  const axis = shape.length - 1;
  const first = (x: Node): Node => graph.sliceAxis(x, axis, 0, 1);
  const allButOne = (x: Node, start: number): Node => graph.sliceAxis(x, axis, start, lastOf(shape) - 1);
  return {
    shape,
    freeShape: shape,
    constrain(u) {
      const logGaps = allButOne(u, 1);
      return { value: cumulativeSum(graph.concat([first(u), exp(logGaps)], axis)), logJacobian: logGaps };
    },
    unconstrain: (x) => graph.concat([first(x), log(sub(allButOne(x, 1), allButOne(x, 0)))], axis),
  };
}

/** The shape of a parameter whose arguments broadcast to `natural`. */
export function declaredShape(usage: string, natural: Shape, asked: Shape | undefined): Shape {
  if (!asked) return natural;
  const fits = natural.every((length, axis) => [1, asked.at(axis - natural.length)].includes(length));
  if (fits && natural.length <= asked.length) return asked;
  throw new InputError(
    `The arguments of ${usage} have shape ${showShape(natural)}, which does not fit ${showShape(asked)}.`,
  );
}

const support = (transform: Transform, prior?: ProperPrior): Parameter => ({
  [declare]: () => ({ transform, prior, flat: true }),
});

type Options = [options?: ShapeOption];

/** Any real number, with a flat prior. */
export const real = (...options: Options): Parameter =>
  support(identityTransform(shapeOption('real()', options) ?? []));

/** A number above 0, with a flat prior. */
export const positive = (...options: Options): Parameter =>
  support(logTransform(shapeOption('positive()', options) ?? []));

/** A number between two bounds, with a flat prior. One of them may be infinite. */
export function interval(low: Numeric, high: Numeric, ...options: Options): Parameter {
  const usage = 'interval(low, high)';
  const [from, to] = [toNode(low, `The low of ${usage}`), toNode(high, `The high of ${usage}`)];
  const shape = declaredShape(
    usage,
    commonShape(usage, { low: from.shape, high: to.shape }),
    shapeOption(usage, options),
  );
  if (graph.literalValue(apply('less', from, to)) !== 1) throw new InputError(`${usage} needs low < high.`);
  const [bounded, boundedAbove] = [from, to].map((bound) => graph.literalValue(apply('isFinite', bound)));
  if (bounded === undefined || boundedAbove === undefined) {
    throw new InputError(`A bound of ${usage} mixes finite and infinite values; declare two parameters instead.`);
  }
  if (bounded && boundedAbove) {
    return support(logitTransform(shape, from, to), {
      logProb: () => graph.broadcast(neg(log(sub(to, from))), shape),
      drawFree: (random) => logitUniform(random, shape),
    });
  }
  if (!bounded && !boundedAbove) return support(identityTransform(shape));
  return support(bounded ? logTransform(shape, from) : logTransform(shape, to, -1));
}

const vectorShape = (usage: string, n: number, least: number, options: Options): Shape => [
  ...(shapeOption(usage, options) ?? []),
  checkCount(`The n of ${usage}`, n, least),
];

/** n increasing numbers, with a flat prior. With a shape, an array of such vectors: [...shape, n]. */
export const ordered = (n: number, ...options: Options): Parameter =>
  support(orderedTransform(vectorShape('ordered(n)', n, 1, options)));

/** n positive numbers that sum to 1, with a flat prior. With a shape, an array of such vectors: [...shape, n]. */
export function simplex(n: number, ...options: Options): Parameter {
  const shape = vectorShape('simplex(n)', n, 2, options);
  const ones = graph.filled(shape, 1);
  return support(simplexTransform(shape), {
    logProb: () => graph.lgamma(sumLast(ones)),
    drawFree: (random) => add(simplexDraw(random, ones), breakOffsets(n)),
  });
}
