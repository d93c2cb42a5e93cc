/** The distributions on a half line, with Stan's arguments. */
import { add, apply, div, mul, type Node, neg, square, sub } from '../../compiler/graph/index.js';
import { exp, log, log1mExp, timesLog } from '../../compiler/graph/logarithms.js';
import { logTransform } from '../supports.js';
import type { Numeric } from '../values.js';
import { absoluteCauchy, logGamma, standardExponential, standardNormal } from '../variates.js';
import { below, NEVER, nonNegatives, positives, reals } from './domains.js';
import { product, quotient } from './extremes.js';
import { type Continuous, distribution, reparameterised } from './family.js';
import { gammaLog } from './gamma-density.js';
import type { Family } from './law.js';
import { cauchyLog, gumbel, logistic, normalLog } from './real-line.js';
import {
  fromTail,
  gammaTails,
  halfCauchyTails,
  halfNormalTails,
  hazardTails,
  mirrored,
  normalTails,
  type Tails,
} from './tails.js';

/** The size of a normal(0, sd) number. */
export const halfNormal: Continuous<[sd: Numeric]> = distribution({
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

/** The size of a cauchy(0, scale) number. */
export const halfCauchy: Continuous<[scale: Numeric]> = distribution({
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

/** The exponential of a normal(mu, sigma) number. */
export const logNormal: Continuous<[mu: Numeric, sigma: Numeric]> = distribution({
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

export const exponential: Continuous<[rate: Numeric]> = distribution({
  name: 'exponential',
  arguments: { rate: positives },
  outside: nonNegatives.outside,
  logProb: (x, { rate }) => sub(log(rate), product(x, rate)),
  tails: (x, { rate }) => fromTail(NEVER, neg(product(x, rate))),
  asPrior: {
    transform: (shape) => logTransform(shape),
    drawFree: (random, { rate }, shape) => sub(log(standardExponential(random, shape)), log(rate)),
  },
});

export const gamma: Continuous<[shape: Numeric, rate: Numeric]> = distribution({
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

export const chiSquare: Continuous<[df: Numeric]> = reparameterised(gamma, 'chiSquare', { df: positives }, ({ df }) => [
  mul(df, 0.5),
  0.5,
]);

export const invGamma: Continuous<[shape: Numeric, scale: Numeric]> = distribution({
  name: 'invGamma',
  arguments: { shape: positives, scale: positives },
  outside: positives.outside,
  logProb: (x, { shape, scale }) => sub(gammaLog(exp(neg(log(x))), shape, scale), mul(log(x), 2)),
  tails: (x, { shape, scale }) => mirrored(gammaTails(shape, sub(log(scale), log(x)))),
  asPrior: {
    transform: (shape) => logTransform(shape),
    drawFree: (random, { shape, scale }) => sub(log(scale), logGamma(random, shape)),
  },
});

export const invChiSquare: Continuous<[df: Numeric]> = reparameterised(
  invGamma,
  'invChiSquare',
  { df: positives },
  ({ df }) => [mul(df, 0.5), 0.5],
);

export const scaledInvChiSquare: Continuous<[df: Numeric, scale: Numeric]> = reparameterised(
  invGamma,
  'scaledInvChiSquare',
  { df: positives, scale: positives },
  ({ df, scale }) => [mul(df, 0.5), mul(mul(df, square(scale)), 0.5)],
);

/** log (x / scale)^shape, which is −∞ at 0 with no NaN in its derivative. */
const logPower = (x: Node, scale: Node, shape: Node): Node => sub(timesLog(shape, x), mul(shape, log(scale)));

export const weibull: Continuous<[shape: Numeric, scale: Numeric]> = distribution({
  name: 'weibull',
  arguments: { shape: positives, scale: positives },
  outside: nonNegatives.outside,
  logProb: (x, { shape, scale }) =>
    sub(add(timesLog(sub(shape, 1), x), sub(log(shape), mul(shape, log(scale)))), exp(logPower(x, scale, shape))),
  tails: (x, { shape, scale }) => hazardTails(logPower(x, scale, shape)),
  asPrior: {
    transform: (shape) => logTransform(shape),
    drawFree: (random, { shape, scale }, size) => add(log(scale), div(log(standardExponential(random, size)), shape)),
  },
});

export const rayleigh: Continuous<[scale: Numeric]> = reparameterised(
  weibull,
  'rayleigh',
  { scale: positives },
  ({ scale }) => [2, mul(scale, Math.SQRT2)],
);

/** The formulas of scale · exp(z / shape), where z is standard in a family on the real line. */
function exponentiated({ family }: { family: Family }): Omit<Family<'shape' | 'scale'>, 'name' | 'arguments'> {
  const inLogs = ({ shape, scale }: Record<'shape' | 'scale', Node>) => ({
    location: log(scale),
    scale: div(1, shape),
  });
  return {
    outside: positives.outside,
    logProb: (x, given) => sub(family.logProb(log(x), inLogs(given)), log(x)),
    tails: (x, given) => family.tails?.(log(x), inLogs(given)) as Tails,
    asPrior: {
      transform: (shape) => logTransform(shape),
      drawFree: (random, given, shape) => family.asPrior?.drawFree?.(random, inLogs(given), shape) as Node,
    },
  };
}

export const frechet: Continuous<[shape: Numeric, scale: Numeric]> = distribution({
  name: 'frechet',
  arguments: { shape: positives, scale: positives },
  ...exponentiated(gumbel),
});

export const loglogistic: Continuous<[scale: Numeric, shape: Numeric]> = distribution({
  name: 'loglogistic',
  arguments: { scale: positives, shape: positives },
  ...exponentiated(logistic),
});

export const paretoType2: Continuous<[low: Numeric, scale: Numeric, shape: Numeric]> = distribution({
  name: 'paretoType2',
  arguments: { low: reals, scale: positives, shape: positives },
  outside: (x, { low }) => below(x, low),
  logProb: (x, { low, scale, shape }) =>
    sub(sub(log(shape), log(scale)), mul(add(shape, 1), apply('log1p', quotient(sub(x, low), scale)))),
  tails: (x, { low, scale, shape }) => fromTail(NEVER, neg(mul(shape, apply('log1p', quotient(sub(x, low), scale))))),
  lowest: ({ low }) => low,
  asPrior: {
    transform: (shape, { low }) => logTransform(shape, low),
    drawFree(random, { scale, shape }, size) {
      const growth = div(standardExponential(random, size), shape);
      return add(log(scale), add(growth, log1mExp(neg(growth))));
    },
  },
});

export const pareto: Continuous<[low: Numeric, shape: Numeric]> = reparameterised(
  paretoType2,
  'pareto',
  { low: positives, shape: positives },
  ({ low, shape }) => [low, low, shape],
);
