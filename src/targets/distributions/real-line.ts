/** The distributions on the whole real line, with Stan's arguments. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, less, mul, type Node, neg, select, square, sub } from '../../compiler/graph/index.js';
import { complement, exp, log, logAddExp, logSigmoid } from '../../compiler/graph/logarithms.js';
import { logNormalCdf } from '../../compiler/graph/normal-cdf.js';
import type { RandomStream, Shape } from '../../compiler/index.js';
import { logSubExp } from '../functions/special.js';
import { identityTransform } from '../supports.js';
import type { Numeric } from '../values.js';
import {
  absoluteCauchy,
  logGamma,
  logitUniform,
  standardExponential,
  standardNormal,
  standardUniform,
} from '../variates.js';
import { below, positives, probabilities, reals } from './domains.js';
import { atMost, MOST_FREEDOM, product, quotient } from './extremes.js';
import { type Continuous, distribution, reparameterised } from './family.js';
import { LOG_SQRT_2PI, logRising } from './log-gamma.js';
import {
  cauchyTails,
  fromTail,
  hazardTails,
  mirrored,
  normalTails,
  skewNormalTails,
  studentTails,
  type Tails,
} from './tails.js';

const squaredScore = (offset: Node, scale: Node): Node => square(quotient(offset, scale));

export const normalLog = (offset: Node, sd: Node, logFactor = 0): Node =>
  sub(mul(squaredScore(offset, sd), -0.5), add(log(sd), LOG_SQRT_2PI - logFactor));

export const cauchyLog = (offset: Node, scale: Node, logFactor = 0): Node =>
  sub(sub(logFactor - Math.log(Math.PI), log(scale)), apply('log1p', squaredScore(offset, scale)));

function studentLog(offset: Node, df: Node, scale: Node): Node {
  const width = mul(scale, apply('sqrt', df));
  const logConstant = sub(logRising(mul(df, 0.5), graph.literal(0.5)), add(log(width), 0.5 * Math.log(Math.PI)));
  return add(mul(apply('log1p', squaredScore(offset, width)), mul(add(df, 1), -0.5)), logConstant);
}

export const normal: Continuous<[mean: Numeric, sd: Numeric]> = distribution({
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

export const stdNormal: Continuous<[]> = reparameterised(normal, 'stdNormal', {}, () => [0, 1]);

export const studentT: Continuous<[df: Numeric, location: Numeric, scale: Numeric]> = distribution({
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

export const cauchy: Continuous<[location: Numeric, scale: Numeric]> = distribution({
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

interface Standard {
  logProb(z: Node): Node;
  tails(z: Node): Tails;
  draw(random: RandomStream, shape: Shape): Node;
}

/** The family of location + scale · z. */
const shiftedAndScaled = (name: string, standard: Standard): Continuous<[location: Numeric, scale: Numeric]> =>
  distribution({
    name,
    arguments: { location: reals, scale: positives },
    outside: reals.outside,
    logProb: (x, { location, scale }) => sub(standard.logProb(quotient(sub(x, location), scale)), log(scale)),
    tails: (x, { location, scale }) => standard.tails(quotient(sub(x, location), scale)),
    asPrior: {
      transform: identityTransform,
      drawFree: (random, { location, scale }, shape) => add(location, mul(scale, standard.draw(random, shape))),
    },
  });

export const logistic = shiftedAndScaled('logistic', {
  logProb: (z) => sub(mul(logSigmoid(z), 2), z),
  tails: (z) => [logSigmoid(z), logSigmoid(neg(z))],
  draw: logitUniform,
});

export const gumbel = shiftedAndScaled('gumbel', {
  logProb: (z) => sub(neg(z), exp(neg(z))),
  tails: (z) => mirrored(hazardTails(neg(z))),
  draw: (random, shape) => neg(log(standardExponential(random, shape))),
});

/** `share` is the probability of lying below the location. */
export const skewDoubleExponential: Continuous<[location: Numeric, scale: Numeric, share: Numeric]> = distribution({
  name: 'skewDoubleExponential',
  arguments: { location: reals, scale: positives, share: probabilities },
  outside: reals.outside,
  logProb(x, { location, scale, share }) {
    const logPeak = sub(add(add(log(share), log(complement(share))), Math.LN2), log(scale));
    return add(checkLoss(quotient(sub(x, location), scale), share), logPeak);
  },
  tails(x, { location, scale, share }) {
    const z = quotient(sub(x, location), scale);
    return fromTail(less(z, 0), add(checkLoss(z, share), select(less(z, 0), log(share), log(complement(share)))));
  },
  asPrior: {
    transform: identityTransform,
    drawFree(random, { location, scale, share }, shape) {
      const rate = select(below(standardUniform(random, shape), share), sub(share, 1), share);
      return add(location, div(mul(scale, standardExponential(random, shape)), mul(rate, 2)));
    },
  },
});

/** −2 times the loss of quantile regression. */
const checkLoss = (z: Node, share: Node): Node => mul(mul(z, sub(less(z, 0), share)), 2);

export const doubleExponential: Continuous<[location: Numeric, scale: Numeric]> = reparameterised(
  skewDoubleExponential,
  'doubleExponential',
  { location: reals, scale: positives },
  ({ location, scale }) => [location, scale, 0.5],
);

export const skewNormal: Continuous<[location: Numeric, scale: Numeric, slant: Numeric]> = distribution({
  name: 'skewNormal',
  arguments: { location: reals, scale: positives, slant: reals },
  outside: reals.outside,
  logProb: (x, { location, scale, slant }) =>
    add(normalLog(sub(x, location), scale, Math.LN2), logNormalCdf(mul(quotient(sub(x, location), scale), slant))),
  tails: (x, { location, scale, slant }) => skewNormalTails(quotient(sub(x, location), scale), slant),
  asPrior: {
    transform: identityTransform,
    drawFree(random, { location, scale, slant }, shape) {
      const z = standardNormal(random, shape);
      return add(location, mul(scale, select(less(standardNormal(random, shape), mul(z, slant)), z, neg(z))));
    },
  },
});

/** The log of an exponentially modified normal density, over its rate. */
function logSmeared(z: Node, spread: Node): Node {
  return add(mul(spread, sub(mul(spread, 0.5), z)), logNormalCdf(sub(z, spread)));
}

/** The sum of a normal(mean, sd) number and an exponential(rate) one. */
export const expModNormal: Continuous<[mean: Numeric, sd: Numeric, rate: Numeric]> = distribution({
  name: 'expModNormal',
  arguments: { mean: reals, sd: positives, rate: positives },
  outside: reals.outside,
  logProb: (x, { mean, sd, rate }) => add(logSmeared(quotient(sub(x, mean), sd), product(sd, rate)), log(rate)),
  tails(x, { mean, sd, rate }) {
    const z = quotient(sub(x, mean), sd);
    const moved = logSmeared(z, product(sd, rate));
    return [logSubExp(logNormalCdf(z), moved), logAddExp(logNormalCdf(neg(z)), moved)];
  },
  asPrior: {
    transform: identityTransform,
    drawFree: (random, { mean, sd, rate }, shape) =>
      add(add(mean, mul(sd, standardNormal(random, shape))), div(standardExponential(random, shape), rate)),
  },
});
