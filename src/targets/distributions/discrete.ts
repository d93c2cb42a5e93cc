/** The distributions of counts, for use in likelihoods, with Stan's arguments. */
import { add, apply, mul, type Node, neg, sub } from '../../compiler/graph/index.js';
import { knownLogit, log, logSigmoid, timesLog, timesLogComplement } from '../logarithms.js';
import type { Numeric } from '../values.js';
import { below, counts, either, nonNegatives, positives, probabilities } from './domains.js';
import { type Distribution, distribution, type Options } from './family.js';
import { logFactorial, logRising } from './special.js';

export const bernoulli = (...call: [p: Numeric, ...Options]): Distribution =>
  distribution(call, {
    name: 'bernoulli',
    arguments: { p: probabilities },
    outside: (y) => either(counts.outside(y), below(1, y)),
    standIn: 0,
    logProb(y, { p }) {
      const logit = knownLogit(p);
      return logit ? logSigmoid(mul(logit, sub(mul(y, 2), 1))) : add(timesLog(y, p), timesLogComplement(sub(1, y), p));
    },
  });

export const binomial = (...call: [n: Numeric, p: Numeric, ...Options]): Distribution =>
  distribution(call, {
    name: 'binomial',
    arguments: { n: counts, p: probabilities },
    outside: (k, { n }) => either(counts.outside(k), below(n, k)),
    standIn: 0,
    logProb(k, { n, p }) {
      const logWays = sub(logFactorial(n), add(logFactorial(k), logFactorial(sub(n, k))));
      return add(add(timesLog(k, p), timesLogComplement(sub(n, k), p)), logWays);
    },
  });

export const poisson = (...call: [rate: Numeric, ...Options]): Distribution =>
  distribution(call, {
    name: 'poisson',
    arguments: { rate: nonNegatives },
    outside: counts.outside,
    standIn: 0,
    logProb: (k, { rate }) => sub(sub(timesLog(k, rate), rate), logFactorial(k)),
  });

/** The mass at k of a Poisson count whose rate is gamma(alpha, beta). */
const gammaPoissonLog = (k: Node, alpha: Node, logBeta: Node): Node =>
  add(
    sub(logRising(alpha, k), logFactorial(k)),
    sub(mul(alpha, logSigmoid(logBeta)), mul(k, apply('softplus', logBeta))),
  );

/** Stan's `neg_binomial`: a Poisson count whose rate is gamma(alpha, beta). Its mean is alpha / beta. */
export const negativeBinomial = (...call: [alpha: Numeric, beta: Numeric, ...Options]): Distribution =>
  distribution(call, {
    name: 'negativeBinomial',
    arguments: { alpha: positives, beta: positives },
    outside: counts.outside,
    standIn: 0,
    logProb: (k, { alpha, beta }) => gammaPoissonLog(k, alpha, log(beta)),
  });

/** Stan's `neg_binomial_2`, the form for regressions. Its variance is mean + mean² / phi. */
export const negativeBinomial2 = (...call: [mean: Numeric, phi: Numeric, ...Options]): Distribution =>
  distribution(call, {
    name: 'negativeBinomial2',
    arguments: { mean: positives, phi: positives },
    outside: counts.outside,
    standIn: 0,
    logProb: (k, { mean, phi }) => gammaPoissonLog(k, phi, add(log(phi), neg(log(mean)))),
  });
