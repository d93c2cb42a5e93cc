/** The distributions on an interval or a circle, with Stan's arguments. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, less, mul, type Node, neg, select, square, sub } from '../../compiler/graph/index.js';
import { complement, exp, log, logAddExp, logit } from '../../compiler/graph/logarithms.js';
import type { RandomStream, Shape } from '../../compiler/index.js';
import { logScaledBesselI } from '../functions/bessel.js';
import { integral } from '../functions/quadrature.js';
import { circlesOf, circleTransform, pointInDirection } from '../periodic.js';
import { elementwiseTransform, logitTransform } from '../supports.js';
import type { Numeric } from '../values.js';
import { firstAccepted, logitBeta, logitUniform, standardUniform } from '../variates.js';
import { perVector } from '../vectors.js';
import { below, either, nonNegatives, positives, probabilities, reals } from './domains.js';
import { type Continuous, distribution, reparameterised } from './family.js';
import { betaLog } from './gamma-density.js';
import { betaTails, fromTail, logBetween, type Tails, unlessCertain } from './tails.js';

export const beta: Continuous<[a: Numeric, b: Numeric]> = distribution({
  name: 'beta',
  arguments: { a: positives, b: positives },
  outside: probabilities.outside,
  logProb: (x, { a, b }) => betaLog(x, a, b),
  tails: (x, { a, b }) => betaTails(a, b, logit(x)),
  highest: () => graph.literal(1),
  asPrior: {
    transform: (shape) => logitTransform(shape),
    drawFree: (random, { a, b }) => logitBeta(random, a, b),
  },
});

export const betaProportion: Continuous<[mean: Numeric, precision: Numeric]> = reparameterised(
  beta,
  'betaProportion',
  { mean: probabilities, precision: positives },
  ({ mean, precision }) => [mul(mean, precision), mul(complement(mean), precision)],
);

export const uniform: Continuous<[low: Numeric, high: Numeric]> = distribution({
  name: 'uniform',
  arguments: { low: reals, high: reals },
  requires: { words: 'low < high', fails: ({ low, high }) => apply('lessEqual', high, low) },
  outside: (x, { low, high }) => either(below(x, low), below(high, x)),
  logProb: (x, { low, high }) => select(apply('isNaN', x), Number.NaN, neg(log(sub(high, low)))),
  tails: (x, { low, high }) => [log(div(sub(x, low), sub(high, low))), log(div(sub(high, x), sub(high, low)))],
  lowest: ({ low }) => low,
  highest: ({ high }) => high,
  asPrior: {
    transform: (shape, { low, high }) => logitTransform(shape, low, high),
    drawFree: (random, _, shape) => logitUniform(random, shape),
  },
});

/** A number whose log is uniform. */
export const logUniform: Continuous<[low: Numeric, high: Numeric]> = reparameterised(
  uniform,
  'logUniform',
  { low: positives, high: positives },
  ({ low, high }) => [low, high],
  {
    requires: uniform.family.requires,
    logProb: (x, { low, high }) => neg(add(log(x), log(sub(log(high), log(low))))),
    tails: (x, { low, high }) => uniform.family.tails?.(log(x), { low: log(low), high: log(high) }) as Tails,
    asPrior: {
      transform(shape, { low, high }) {
        const ofLog = logitTransform(shape, log(low), log(high));
        return elementwiseTransform(shape, {
          constrain(u) {
            const { value, logJacobian } = ofLog.constrain(u);
            return { value: exp(value), logJacobian: add(logJacobian, value) };
          },
          unconstrain: (x) => ofLog.unconstrain(log(x)),
        });
      },
      drawFree: (random, _, shape) => logitUniform(random, shape),
    },
  },
);

const [LOWEST_ANGLE, HIGHEST_ANGLE] = [graph.literal(-Math.PI), graph.literal(Math.PI)];

const wrapped = (angle: Node): Node => sub(graph.mod(add(angle, Math.PI), 2 * Math.PI), Math.PI);

/** 1 − cos, without the cancellation. */
const versine = (angle: Node): Node => mul(square(apply('sin', mul(angle, 0.5))), 2);

const vonMisesLog = (offset: Node, kappa: Node): Node =>
  neg(add(mul(versine(offset), kappa), add(logScaledBesselI(graph.literal(0), kappa), Math.log(2 * Math.PI))));

/** Of an offset from the mean, between −π and π. The density is integrated until it has fallen by e⁻⁴⁰. */
function centredTails(offset: Node, kappa: Node): Tails {
  const from = apply('abs', offset);
  const to = apply('stopGradient', graph.acos(apply('max', sub(apply('cos', from), div(40, kappa)), -1)));
  const fall = (t: Node): Node => exp(mul(sub(perVector(versine(from)), versine(t)), perVector(kappa)));
  const logTail = add(vonMisesLog(from, kappa), apply('log', integral(fall, from, to)));
  return fromTail(less(offset, 0), select(less(from, Math.PI), logTail, -Infinity));
}

/** By rejection from a wrapped Cauchy distribution (Best and Fisher, 1979), in half angles so that a large kappa keeps its digits. */
function vonMisesDraw(random: RandomStream, mean: Node, kappa: Node, shape: Shape): Node {
  const root = apply('sqrt', add(mul(square(kappa), 4), 1));
  // κ (r − 1) and κ (r + 1), for their r.
  const near = mul(add(div(1, add(root, mul(kappa, 2))), 1), 0.5);
  const far = add(near, mul(kappa, 2));
  const offset = firstAccepted(random, shape, (own) => {
    const half = mul(sub(standardUniform(own, shape), 0.5), Math.PI);
    const value = mul(
      apply('atan', mul(apply('sqrt', div(near, far)), div(apply('sin', half), apply('cos', half)))),
      2,
    );
    const c = add(near, mul(versine(value), kappa));
    return { value, isAccepted: less(log(standardUniform(own, shape)), add(log(c), sub(1, c))) };
  });
  return wrapped(add(mean, offset));
}

/** An angle. Its density repeats, and its distribution function and its draws run from −π to π. */
export const vonMises: Continuous<[mean: Numeric, kappa: Numeric]> = distribution({
  name: 'vonMises',
  arguments: { mean: reals, kappa: nonNegatives },
  outside: reals.outside,
  logProb: (x, { mean, kappa }) => vonMisesLog(sub(x, mean), kappa),
  tails(x, { mean, kappa }) {
    const [start, end] = [wrapped(sub(-Math.PI, mean)), wrapped(sub(x, mean))];
    const isDirect = less(start, end);
    const [first, second] = [select(isDirect, start, end), select(isDirect, end, start)].map((at) =>
      centredTails(at, kappa),
    );
    const [inner, outer] = [logBetween(first, second), logAddExp(first[0], second[1])];
    const isEnd = graph.not(less(apply('abs', x), Math.PI));
    return unlessCertain(isEnd, less(0, x), [select(isDirect, inner, outer), select(isDirect, outer, inner)]);
  },
  lowest: () => LOWEST_ANGLE,
  highest: () => HIGHEST_ANGLE,
  draw: (random, { mean, kappa }, shape) => vonMisesDraw(random, mean, kappa, shape),
  asPrior: {
    transform: (shape) => circleTransform(shape, LOWEST_ANGLE, HIGHEST_ANGLE),
    drawFree: (random, { mean, kappa }, shape) =>
      pointInDirection(random, shape, () => vonMisesDraw(random, mean, kappa, shape)),
    circles: (shape) => circlesOf(shape, LOWEST_ANGLE, HIGHEST_ANGLE),
  },
});
