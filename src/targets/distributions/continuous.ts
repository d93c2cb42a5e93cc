/** The continuous distributions of one number, with Stan's arguments. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, mul, type Node, neg, select, square, sub } from '../../compiler/graph/index.js';
import { exp, log, logit } from '../../compiler/graph/logarithms.js';
import { identityTransform, logitTransform, logTransform } from '../supports.js';
import type { Numeric } from '../values.js';
import { absoluteCauchy, logGamma, logitBeta, logitUniform, standardNormal, standardUniform } from '../variates.js';
import { below, either, NEVER, nonNegatives, positives, probabilities, reals } from './domains.js';
import { atMost, MOST_FREEDOM, product, quotient } from './extremes.js';
import { type ContinuousDistribution, type Cumulative, distribution, type Options } from './family.js';
import { betaLog, gammaLog } from './gamma-terms.js';
import { LOG_SQRT_2PI, logRising } from './special.js';
import {
  betaTails,
  cauchyTails,
  fromTail,
  gammaTails,
  halfCauchyTails,
  halfNormalTails,
  normalTails,
  studentTails,
} from './tails.js';

type Univariate = ContinuousDistribution & Cumulative;

const squaredScore = (offset: Node, scale: Node): Node => square(quotient(offset, scale));

const normalLog = (offset: Node, sd: Node, logFactor = 0): Node =>
  sub(mul(squaredScore(offset, sd), -0.5), add(log(sd), LOG_SQRT_2PI - logFactor));

const cauchyLog = (offset: Node, scale: Node, logFactor = 0): Node =>
  sub(sub(logFactor - Math.log(Math.PI), log(scale)), apply('log1p', squaredScore(offset, scale)));

function studentLog(offset: Node, df: Node, scale: Node): Node {
  const width = mul(scale, apply('sqrt', df));
  const logConstant = sub(logRising(mul(df, 0.5), graph.literal(0.5)), add(log(width), 0.5 * Math.log(Math.PI)));
  return add(mul(apply('log1p', squaredScore(offset, width)), mul(add(df, 1), -0.5)), logConstant);
}

export const normal = (...call: [mean: Numeric, sd: Numeric, ...Options]): Univariate =>
  distribution(call, {
    name: 'normal',
    arguments: { mean: reals, sd: positives },
    outside: reals.outside,
    logProb: (x, { mean, sd }) => normalLog(sub(x, mean), sd),
    tails: (x, { mean, sd }) => normalTails(quotient(sub(x, mean), sd)),
    asPrior: {
      transform: identityTransform,
      drawFree: (random, { mean, sd }, shape) => add(mean, mul(sd, standardNormal(random, shape))),
    },
  });

/** The size of a normal(0, sd) number. */
export const halfNormal = (...call: [sd: Numeric, ...Options]): Univariate =>
  distribution(call, {
    name: 'halfNormal',
    arguments: { sd: positives },
    outside: nonNegatives.outside,
    logProb: (x, { sd }) => normalLog(x, sd, Math.LN2),
    tails: (x, { sd }) => halfNormalTails(quotient(x, sd)),
    asPrior: {
      transform: (shape) => logTransform(shape),
      drawFree: (random, { sd }, shape) => add(log(sd), log(apply('abs', standardNormal(random, shape)))),
    },
  });

/** The exponential of a normal(mu, sigma) number. */
export const logNormal = (...call: [mu: Numeric, sigma: Numeric, ...Options]): Univariate =>
  distribution(call, {
    name: 'logNormal',
    arguments: { mu: reals, sigma: positives },
    outside: positives.outside,
    logProb: (x, { mu, sigma }) => sub(normalLog(sub(log(x), mu), sigma), log(x)),
    tails: (x, { mu, sigma }) => normalTails(quotient(sub(log(x), mu), sigma)),
    asPrior: {
      transform: (shape) => logTransform(shape),
      drawFree: (random, { mu, sigma }, shape) => add(mu, mul(sigma, standardNormal(random, shape))),
    },
  });

export const studentT = (...call: [df: Numeric, location: Numeric, scale: Numeric, ...Options]): Univariate =>
  distribution(call, {
    name: 'studentT',
    arguments: { df: positives, location: reals, scale: positives },
    outside: reals.outside,
    logProb: (x, { df, location, scale }) => studentLog(sub(x, location), atMost(df, MOST_FREEDOM), scale),
    tails(x, { df: given, location, scale }) {
      const df = atMost(given, MOST_FREEDOM);
      return studentTails(df, quotient(sub(x, location), scale), studentLog(graph.literal(0), df, graph.literal(1)));
    },
    asPrior: {
      transform: identityTransform,
      drawFree(random, { df, location, scale }, shape) {
        const logPrecision = sub(logGamma(random, mul(df, 0.5)), log(mul(df, 0.5)));
        return add(location, mul(mul(scale, exp(mul(logPrecision, -0.5))), standardNormal(random, shape)));
      },
    },
  });

export const cauchy = (...call: [location: Numeric, scale: Numeric, ...Options]): Univariate =>
  distribution(call, {
    name: 'cauchy',
    arguments: { location: reals, scale: positives },
    outside: reals.outside,
    logProb: (x, { location, scale }) => cauchyLog(sub(x, location), scale),
    tails: (x, { location, scale }) => cauchyTails(quotient(sub(x, location), scale)),
    asPrior: {
      transform: identityTransform,
      drawFree(random, { location, scale }, shape) {
        const signedScale = select(below(standardUniform(random, shape), 0.5), neg(scale), scale);
        return add(location, mul(signedScale, absoluteCauchy(random, shape)));
      },
    },
  });

/** The size of a cauchy(0, scale) number. */
export const halfCauchy = (...call: [scale: Numeric, ...Options]): Univariate =>
  distribution(call, {
    name: 'halfCauchy',
    arguments: { scale: positives },
    outside: nonNegatives.outside,
    logProb: (x, { scale }) => cauchyLog(x, scale, Math.LN2),
    tails: (x, { scale }) => halfCauchyTails(quotient(x, scale)),
    asPrior: {
      transform: (shape) => logTransform(shape),
      drawFree: (random, { scale }, shape) => add(log(scale), log(absoluteCauchy(random, shape))),
    },
  });

export const exponential = (...call: [rate: Numeric, ...Options]): Univariate =>
  distribution(call, {
    name: 'exponential',
    arguments: { rate: positives },
    outside: nonNegatives.outside,
    logProb: (x, { rate }) => sub(log(rate), product(x, rate)),
    tails: (x, { rate }) => fromTail(NEVER, neg(product(x, rate))),
    asPrior: {
      transform: (shape) => logTransform(shape),
      drawFree: (random, { rate }, shape) => sub(log(neg(log(standardUniform(random, shape)))), log(rate)),
    },
  });

export const gamma = (...call: [shape: Numeric, rate: Numeric, ...Options]): Univariate =>
  distribution(call, {
    name: 'gamma',
    arguments: { shape: positives, rate: positives },
    outside: nonNegatives.outside,
    logProb: (x, { shape, rate }) => gammaLog(x, shape, rate),
    tails: (x, { shape, rate }) => gammaTails(shape, add(log(x), log(rate))),
    asPrior: {
      transform: (shape) => logTransform(shape),
      drawFree: (random, { shape, rate }) => sub(logGamma(random, shape), log(rate)),
    },
  });

export const beta = (...call: [a: Numeric, b: Numeric, ...Options]): Univariate =>
  distribution(call, {
    name: 'beta',
    arguments: { a: positives, b: positives },
    outside: probabilities.outside,
    logProb: (x, { a, b }) => betaLog(x, a, b),
    tails: (x, { a, b }) => betaTails(a, b, logit(x)),
    asPrior: {
      transform: (shape) => logitTransform(shape),
      drawFree: (random, { a, b }) => logitBeta(random, a, b),
    },
  });

export const uniform = (...call: [low: Numeric, high: Numeric, ...Options]): Univariate =>
  distribution(call, {
    name: 'uniform',
    arguments: { low: reals, high: reals },
    requires: { words: 'low < high', fails: ({ low, high }) => apply('lessEqual', high, low) },
    outside: (x, { low, high }) => either(below(x, low), below(high, x)),
    logProb: (x, { low, high }) => select(apply('isNaN', x), Number.NaN, neg(log(sub(high, low)))),
    tails: (x, { low, high }) => [log(div(sub(x, low), sub(high, low))), log(div(sub(high, x), sub(high, low)))],
    lowest: ({ low }) => low,
    asPrior: {
      transform: (shape, { low, high }) => logitTransform(shape, low, high),
      drawFree: (random, _, shape) => logitUniform(random, shape),
    },
  });
