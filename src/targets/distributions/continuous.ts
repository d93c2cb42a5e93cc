/** The continuous distributions of one number, with Stan's arguments. */
import * as graph from '../../compiler/graph/index.js';
import {
  add,
  apply,
  div,
  lgammaOfPositive as lgamma,
  mul,
  type Node,
  neg,
  select,
  square,
  sub,
} from '../../compiler/graph/index.js';
import { complement, exp, log, timesLog, timesLogComplement } from '../logarithms.js';
import { identityTransform, logitTransform, logTransform } from '../supports.js';
import type { Numeric } from '../values.js';
import { absoluteCauchy, logGamma, logitBeta, logitUniform, standardNormal, standardUniform } from '../variates.js';
import { below, either, nonNegatives, positives, probabilities, reals } from './domains.js';
import { type ContinuousDistribution, distribution, type Options } from './family.js';
import { areModest, gammaLog } from './gamma-terms.js';
import { LOG_SQRT_2PI, logGammaPeak, logRising } from './special.js';

// The reciprocal and the constant are found at the arguments' shapes, which are often far smaller than the data's.
const squaredScore = (offset: Node, scale: Node): Node => square(mul(offset, div(1, scale)));

const normalLog = (offset: Node, sd: Node, logFactor = 0): Node =>
  sub(mul(squaredScore(offset, sd), -0.5), add(log(sd), LOG_SQRT_2PI - logFactor));

const cauchyLog = (offset: Node, scale: Node, logFactor = 0): Node =>
  sub(sub(logFactor - Math.log(Math.PI), log(scale)), apply('log1p', squaredScore(offset, scale)));

export const normal = (...call: [mean: Numeric, sd: Numeric, ...Options]): ContinuousDistribution =>
  distribution(call, {
    name: 'normal',
    arguments: { mean: reals, sd: positives },
    outside: reals.outside,
    logProb: (x, { mean, sd }) => normalLog(sub(x, mean), sd),
    asPrior: {
      transform: identityTransform,
      drawFree: (random, { mean, sd }, shape) => add(mean, mul(sd, standardNormal(random, shape))),
    },
  });

/** The size of a normal(0, sd) number. */
export const halfNormal = (...call: [sd: Numeric, ...Options]): ContinuousDistribution =>
  distribution(call, {
    name: 'halfNormal',
    arguments: { sd: positives },
    outside: nonNegatives.outside,
    logProb: (x, { sd }) => normalLog(x, sd, Math.LN2),
    asPrior: {
      transform: (shape) => logTransform(shape),
      drawFree: (random, { sd }, shape) => add(log(sd), log(apply('abs', standardNormal(random, shape)))),
    },
  });

/** The exponential of a normal(mu, sigma) number. */
export const logNormal = (...call: [mu: Numeric, sigma: Numeric, ...Options]): ContinuousDistribution =>
  distribution(call, {
    name: 'logNormal',
    arguments: { mu: reals, sigma: positives },
    outside: positives.outside,
    logProb: (x, { mu, sigma }) => sub(normalLog(sub(log(x), mu), sigma), log(x)),
    asPrior: {
      transform: (shape) => logTransform(shape),
      drawFree: (random, { mu, sigma }, shape) => add(mu, mul(sigma, standardNormal(random, shape))),
    },
  });

export const studentT = (
  ...call: [df: Numeric, location: Numeric, scale: Numeric, ...Options]
): ContinuousDistribution =>
  distribution(call, {
    name: 'studentT',
    arguments: { df: positives, location: reals, scale: positives },
    outside: reals.outside,
    logProb(x, { df, location, scale }) {
      const width = mul(scale, apply('sqrt', df));
      const logConstant = sub(logRising(mul(df, 0.5), graph.literal(0.5)), add(log(width), 0.5 * Math.log(Math.PI)));
      return add(mul(apply('log1p', squaredScore(sub(x, location), width)), mul(add(df, 1), -0.5)), logConstant);
    },
    asPrior: {
      transform: identityTransform,
      drawFree(random, { df, location, scale }, shape) {
        const logPrecision = sub(logGamma(random, mul(df, 0.5)), log(mul(df, 0.5)));
        return add(location, mul(mul(scale, exp(mul(logPrecision, -0.5))), standardNormal(random, shape)));
      },
    },
  });

export const cauchy = (...call: [location: Numeric, scale: Numeric, ...Options]): ContinuousDistribution =>
  distribution(call, {
    name: 'cauchy',
    arguments: { location: reals, scale: positives },
    outside: reals.outside,
    logProb: (x, { location, scale }) => cauchyLog(sub(x, location), scale),
    asPrior: {
      transform: identityTransform,
      drawFree(random, { location, scale }, shape) {
        const signedScale = select(below(standardUniform(random, shape), 0.5), neg(scale), scale);
        return add(location, mul(signedScale, absoluteCauchy(random, shape)));
      },
    },
  });

/** The size of a cauchy(0, scale) number. */
export const halfCauchy = (...call: [scale: Numeric, ...Options]): ContinuousDistribution =>
  distribution(call, {
    name: 'halfCauchy',
    arguments: { scale: positives },
    outside: nonNegatives.outside,
    logProb: (x, { scale }) => cauchyLog(x, scale, Math.LN2),
    asPrior: {
      transform: (shape) => logTransform(shape),
      drawFree: (random, { scale }, shape) => add(log(scale), log(absoluteCauchy(random, shape))),
    },
  });

export const exponential = (...call: [rate: Numeric, ...Options]): ContinuousDistribution =>
  distribution(call, {
    name: 'exponential',
    arguments: { rate: positives },
    outside: nonNegatives.outside,
    logProb: (x, { rate }) => sub(log(rate), mul(x, rate)),
    asPrior: {
      transform: (shape) => logTransform(shape),
      drawFree: (random, { rate }, shape) => sub(log(neg(log(standardUniform(random, shape)))), log(rate)),
    },
  });

export const gamma = (...call: [shape: Numeric, rate: Numeric, ...Options]): ContinuousDistribution =>
  distribution(call, {
    name: 'gamma',
    arguments: { shape: positives, rate: positives },
    outside: nonNegatives.outside,
    logProb: (x, { shape, rate }) => gammaLog(x, shape, rate),
    asPrior: {
      transform: (shape) => logTransform(shape),
      drawFree: (random, { shape, rate }) => sub(logGamma(random, shape), log(rate)),
    },
  });

export const beta = (...call: [a: Numeric, b: Numeric, ...Options]): ContinuousDistribution =>
  distribution(call, {
    name: 'beta',
    arguments: { a: positives, b: positives },
    outside: probabilities.outside,
    logProb(x, { a, b }) {
      const total = add(a, b);
      if (!areModest(a, b))
        return sub(add(gammaLog(x, a, total), gammaLog(complement(x), b, total)), logGammaPeak(total));
      const logConstant = sub(lgamma(total), add(lgamma(a), lgamma(b)));
      return add(add(timesLog(sub(a, 1), x), timesLogComplement(sub(b, 1), x)), logConstant);
    },
    asPrior: {
      transform: (shape) => logitTransform(shape),
      drawFree: (random, { a, b }) => logitBeta(random, a, b),
    },
  });

export const uniform = (...call: [low: Numeric, high: Numeric, ...Options]): ContinuousDistribution =>
  distribution(call, {
    name: 'uniform',
    arguments: { low: reals, high: reals },
    requires: { words: 'low < high', fails: ({ low, high }) => apply('lessEqual', high, low) },
    outside: (x, { low, high }) => either(below(x, low), below(high, x)),
    logProb: (x, { low, high }) => select(apply('isNaN', x), Number.NaN, neg(log(sub(high, low)))),
    asPrior: {
      transform: (shape, { low, high }) => logitTransform(shape, low, high),
      drawFree: (random, _, shape) => logitUniform(random, shape),
    },
  });
