/** The distributions of counts, for use in likelihoods, with Stan's arguments. */
import { add, equal, mul, type Node, neg, select, sub } from '../../compiler/graph/index.js';
import {
  knownLogit,
  log,
  log1p,
  logit,
  logSigmoid,
  softplus,
  timesLog,
  timesLogComplement,
} from '../../compiler/graph/logarithms.js';
import type { Numeric } from '../values.js';
import { below, counts, either, nonNegatives, positives, probabilities } from './domains.js';
import { atMost, MOST_FREEDOM } from './extremes.js';
import { type Cumulative, type Distribution, distribution, type Options } from './family.js';
import { logFactorial, logRising } from './special.js';
import { betaTails, gammaTails, mirrored, type Tails, unlessCertain } from './tails.js';

export const bernoulli = (...call: [p: Numeric, ...Options]): Distribution & Cumulative =>
  distribution(call, {
    name: 'bernoulli',
    arguments: { p: probabilities },
    outside: (y) => either(counts.outside(y), below(1, y)),
    standIn: 0,
    logProb(y, { p }) {
      const u = knownLogit(p);
      return u ? logSigmoid(mul(u, sub(mul(y, 2), 1))) : add(timesLog(y, p), timesLogComplement(sub(1, y), p));
    },
    tails: (y, { p }) => unlessCertain(y, y, [log1p(neg(p)), log(p)]),
  });

export const binomial = (...call: [n: Numeric, p: Numeric, ...Options]): Distribution & Cumulative =>
  distribution(call, {
    name: 'binomial',
    arguments: { n: counts, p: probabilities },
    outside: (k, { n }) => either(counts.outside(k), below(n, k)),
    standIn: 0,
    logProb(k, { n, p }) {
      const logWays = sub(logFactorial(n), add(logFactorial(k), logFactorial(sub(n, k))));
      return add(add(timesLog(k, p), timesLogComplement(sub(n, k), p)), logWays);
    },
    tails: (k, { n, p }) => binomialTails(k, n, p),
  });

export const poisson = (...call: [rate: Numeric, ...Options]): Distribution & Cumulative =>
  distribution(call, {
    name: 'poisson',
    arguments: { rate: nonNegatives },
    outside: counts.outside,
    standIn: 0,
    logProb: (k, { rate }) => sub(sub(timesLog(k, rate), rate), logFactorial(k)),
    tails: (k, { rate }) => mirrored(gammaTails(add(k, 1), log(rate))),
  });

/** A Poisson count whose rate is gamma(alpha, beta). Where alpha is huge, it is lowered and the mean is kept. */
function gammaPoisson(givenAlpha: Node, logMean: Node) {
  const alpha = atMost(givenAlpha, MOST_FREEDOM);
  const logBeta = sub(log(alpha), logMean);
  return {
    logProb: (k: Node): Node =>
      add(sub(logRising(alpha, k), logFactorial(k)), sub(mul(alpha, logSigmoid(logBeta)), mul(k, softplus(logBeta)))),
    tails: (k: Node): Tails => betaTails(alpha, add(k, 1), logBeta),
  };
}

/** Of the successes in n trials. */
function binomialTails(k: Node, n: Node, p: Node): Tails {
  const isAll = equal(k, n);
  return unlessCertain(isAll, isAll, mirrored(betaTails(add(k, 1), select(isAll, 1, sub(n, k)), logit(p))));
}

/** Stan's `neg_binomial`: a Poisson count whose rate is gamma(alpha, beta). Its mean is alpha / beta. */
export const negativeBinomial = (...call: [alpha: Numeric, beta: Numeric, ...Options]): Distribution & Cumulative =>
  distribution(call, {
    name: 'negativeBinomial',
    arguments: { alpha: positives, beta: positives },
    outside: counts.outside,
    standIn: 0,
    logProb: (k, { alpha, beta }) => gammaPoisson(alpha, sub(log(alpha), log(beta))).logProb(k),
    tails: (k, { alpha, beta }) => gammaPoisson(alpha, sub(log(alpha), log(beta))).tails(k),
  });

/** Stan's `neg_binomial_2`, the form for regressions. Its variance is mean + mean² / phi. */
export const negativeBinomial2 = (...call: [mean: Numeric, phi: Numeric, ...Options]): Distribution & Cumulative =>
  distribution(call, {
    name: 'negativeBinomial2',
    arguments: { mean: positives, phi: positives },
    outside: counts.outside,
    standIn: 0,
    logProb: (k, { mean, phi }) => gammaPoisson(phi, log(mean)).logProb(k),
    tails: (k, { mean, phi }) => gammaPoisson(phi, log(mean)).tails(k),
  });
