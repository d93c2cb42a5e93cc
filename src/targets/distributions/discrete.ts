/** The distributions of counts, for use in likelihoods, with Stan's arguments. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, equal, less, mul, type Node, neg, select, sub } from '../../compiler/graph/index.js';
import {
  exp,
  knownLogit,
  log,
  log1p,
  logAddExp,
  logit,
  logSigmoid,
  softplus,
  timesLog,
  timesLogComplement,
} from '../../compiler/graph/logarithms.js';
import type { RandomStream } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import { floored, unfloored } from '../functions/markov.js';
import type { Numeric } from '../values.js';
import { logGamma, logitBeta, standardUniform } from '../variates.js';
import { entryOfEach, lastOf, logSumExpLast, perVector, sumLast } from '../vectors.js';
import { binomialDraw, hypergeometricDraw, poissonDraw } from './count-draws.js';
import { below, counts, either, nonNegatives, positives, probabilities, reals, vectorsOf } from './domains.js';
import { atMost, MOST_FREEDOM } from './extremes.js';
import { type Discrete, type Distribution, distribution, type Maker, reparameterised } from './family.js';
import { logFactorial, logRising } from './log-gamma.js';
import { betaTails, fromTail, gammaTails, mirrored, type Tails, unlessCertain } from './tails.js';

const ofCounts = { discrete: true, outside: counts.outside, standIn: 0 } as const;

const logitBernoulli = (y: Node, logit: Node): Node => logSigmoid(mul(logit, sub(mul(y, 2), 1)));

/** A count that is always 0 costs nothing. */
const counted = (k: Node, logP: Node): Node => (graph.literalValue(k) === 0 ? k : mul(k, logP));

const logWays = (n: Node, k: Node): Node => sub(logFactorial(n), add(logFactorial(k), logFactorial(sub(n, k))));

export const bernoulli: Discrete<[p: Numeric]> = distribution({
  name: 'bernoulli',
  ...ofCounts,
  arguments: { p: probabilities },
  outside: (y) => either(counts.outside(y), below(1, y)),
  logProb(y, { p }) {
    const u = knownLogit(p);
    return u ? logitBernoulli(y, u) : add(timesLog(y, p), timesLogComplement(sub(1, y), p));
  },
  tails: (y, { p }) => unlessCertain(y, y, [log1p(neg(p)), log(p)]),
  draw: (random, { p }, shape) => less(standardUniform(random, shape), p),
});

export const bernoulliLogit: Discrete<[logit: Numeric]> = reparameterised(
  bernoulli,
  'bernoulliLogit',
  { logit: reals },
  ({ logit }) => [apply('sigmoid', logit)],
  { logProb: (y, { logit }) => logitBernoulli(y, logit) },
);

export const binomial: Discrete<[n: Numeric, p: Numeric]> = distribution({
  name: 'binomial',
  ...ofCounts,
  arguments: { n: counts, p: probabilities },
  outside: (k, { n }) => either(counts.outside(k), below(n, k)),
  logProb: (k, { n, p }) => add(add(timesLog(k, p), timesLogComplement(sub(n, k), p)), logWays(n, k)),
  tails: (k, { n, p }) => binomialTails(k, n, p),
  draw: (random, { n, p }) => binomialDraw(random, n, p),
});

export const binomialLogit: Discrete<[n: Numeric, logit: Numeric]> = reparameterised(
  binomial,
  'binomialLogit',
  { n: counts, logit: reals },
  ({ n, logit }) => [n, apply('sigmoid', logit)],
  {
    logProb: (k, { n, logit }) =>
      add(add(counted(k, logSigmoid(logit)), counted(sub(n, k), logSigmoid(neg(logit)))), logWays(n, k)),
  },
);

/** The tails of a count of at most `most`, by adding up its masses. `logProb` gets every count along a new last axis. */
function summedTails(k: Node, most: Node, logProb: (all: Node) => Node): Tails {
  if (!graph.isConstant(most)) throw new InputError('This distribution function needs its number of trials as data.');
  const all = graph.iota(graph.constantValues(most).reduce((a, b) => Math.max(a, b), 0) + 1);
  const masses = select(less(perVector(most), all), -Infinity, logProb(apply('min', all, perVector(most))));
  const isAbove = less(perVector(k), all);
  const [lower, upper] = [select(isAbove, -Infinity, masses), select(isAbove, masses, -Infinity)].map(logSumExpLast);
  return fromTail(less(lower, upper), apply('min', lower, upper));
}

const betaBinomialLog = (k: Node, n: Node, a: Node, b: Node): Node =>
  add(sub(add(logRising(a, k), logRising(b, sub(n, k))), logRising(add(a, b), n)), logWays(n, k));

export const betaBinomial: Discrete<[n: Numeric, a: Numeric, b: Numeric]> = distribution({
  name: 'betaBinomial',
  ...ofCounts,
  arguments: { n: counts, a: positives, b: positives },
  outside: binomial.family.outside,
  logProb: (k, { n, a, b }) => betaBinomialLog(k, n, a, b),
  tails: (k, { n, a, b }) => summedTails(k, n, (all) => betaBinomialLog(all, perVector(n), perVector(a), perVector(b))),
  draw: (random, { n, a, b }) => binomialDraw(random, n, apply('sigmoid', logitBeta(random, a, b))),
});

/** The successes among n drawn, without replacement, from a successes and b failures. */
export const hypergeometric: Maker<[n: Numeric, a: Numeric, b: Numeric], Distribution> = distribution({
  name: 'hypergeometric',
  ...ofCounts,
  arguments: { n: counts, a: counts, b: counts },
  requires: { words: 'n ≤ a + b', fails: ({ n, a, b }) => below(add(a, b), n) },
  outside: (k, { n, a, b }) => either(counts.outside(k), either(below(apply('min', n, a), k), below(k, sub(n, b)))),
  logProb: (k, { n, a, b }) => sub(add(logWays(a, k), logWays(b, sub(n, k))), logWays(add(a, b), n)),
  draw: (random, { n, a, b }) => hypergeometricDraw(random, n, a, b),
});

/** The log masses of 0, …, n successes in n trials, whose probabilities lie along the last axis. */
function successLogMasses(p: Node): Node {
  const [n, batch] = [lastOf(p.shape), p.shape.slice(0, -1)];
  const sequences = [graph.transposeMatrix(graph.reshape(p, [graph.sizeOf(batch), n]))];
  const initial = [graph.broadcast(floored(log(equal(graph.iota(n + 1), 0))), [graph.sizeOf(batch), n + 1])];
  const { final } = graph.loop({ count: n, initial, sequences }, ([masses], [chance]) => {
    const [failure, success] = [sub(1, chance), chance].map((each) =>
      floored(timesLog(graph.literal(1), perVector(each))),
    );
    return { next: [logAddExp(add(masses, failure), add(graph.delayed(masses, 1, 1, -Infinity), success))] };
  });
  return graph.reshape(unfloored(graph.folded(final)[0]), [...batch, n + 1]);
}

/** The successes in trials that each have their own probability. */
export const poissonBinomial: Discrete<[p: Numeric]> = distribution({
  name: 'poissonBinomial',
  ...ofCounts,
  arguments: { p: vectorsOf(probabilities) },
  outside: (k, { p }) => either(counts.outside(k), below(lastOf(p.shape), k)),
  logProb: (k, { p }) => entryOfEach(successLogMasses(p), k),
  tails: (k, { p }) => summedTails(k, graph.literal(lastOf(p.shape)), () => successLogMasses(p)),
  draw: (random, { p }, shape) => sumLast(less(standardUniform(random, [...shape, lastOf(p.shape)]), p)),
});

/** The whole numbers from low to high, equally likely. */
export const discreteRange: Discrete<[low: Numeric, high: Numeric]> = distribution({
  name: 'discreteRange',
  ...ofCounts,
  arguments: { low: reals, high: reals },
  requires: { words: 'low ≤ high', fails: ({ low, high }) => below(high, low) },
  outside: (k, { low, high }) => either(counts.outside(sub(k, low)), below(high, k)),
  logProb: (_, { low, high }) => neg(log1p(sub(high, low))),
  tails: (k, { low, high }) => [
    sub(log1p(sub(k, low)), log1p(sub(high, low))),
    sub(log(sub(high, k)), log1p(sub(high, low))),
  ],
  lowest: ({ low }) => low,
  draw: (random, { low, high }, shape) =>
    apply('min', add(low, apply('floor', mul(standardUniform(random, shape), add(sub(high, low), 1)))), high),
});

export const poisson: Discrete<[rate: Numeric]> = distribution({
  name: 'poisson',
  ...ofCounts,
  arguments: { rate: nonNegatives },
  logProb: (k, { rate }) => sub(sub(timesLog(k, rate), rate), logFactorial(k)),
  tails: (k, { rate }) => mirrored(gammaTails(add(k, 1), log(rate))),
  draw: (random, { rate }) => poissonDraw(random, rate),
});

export const poissonLog: Discrete<[logRate: Numeric]> = reparameterised(
  poisson,
  'poissonLog',
  { logRate: reals },
  ({ logRate }) => [exp(logRate)],
);

/** A Poisson count whose rate is gamma(alpha, beta). Where alpha is huge, it is lowered and the mean is kept. */
function gammaPoisson(givenAlpha: Node, logMean: Node) {
  const alpha = atMost(givenAlpha, MOST_FREEDOM);
  const logBeta = sub(log(alpha), logMean);
  return {
    logProb: (k: Node): Node =>
      add(sub(logRising(alpha, k), logFactorial(k)), sub(mul(alpha, logSigmoid(logBeta)), mul(k, softplus(logBeta)))),
    tails: (k: Node): Tails => betaTails(alpha, add(k, 1), logBeta),
    draw: (random: RandomStream): Node => poissonDraw(random, exp(sub(logGamma(random, alpha), logBeta))),
  };
}

/** Of the successes in n trials. */
function binomialTails(k: Node, n: Node, p: Node): Tails {
  const isAll = equal(k, n);
  return unlessCertain(isAll, isAll, mirrored(betaTails(add(k, 1), select(isAll, 1, sub(n, k)), logit(p))));
}

/** Stan's `neg_binomial`: a Poisson count whose rate is gamma(alpha, beta). Its mean is alpha / beta. */
export const negativeBinomial: Discrete<[alpha: Numeric, beta: Numeric]> = distribution({
  name: 'negativeBinomial',
  ...ofCounts,
  arguments: { alpha: positives, beta: positives },
  logProb: (k, { alpha, beta }) => gammaPoisson(alpha, sub(log(alpha), log(beta))).logProb(k),
  tails: (k, { alpha, beta }) => gammaPoisson(alpha, sub(log(alpha), log(beta))).tails(k),
  draw: (random, { alpha, beta }) => gammaPoisson(alpha, sub(log(alpha), log(beta))).draw(random),
});

/** Stan's `neg_binomial_2`, the form for regressions. Its variance is mean + mean² / phi. */
export const negativeBinomial2: Discrete<[mean: Numeric, phi: Numeric]> = distribution({
  name: 'negativeBinomial2',
  ...ofCounts,
  arguments: { mean: positives, phi: positives },
  logProb: (k, { mean, phi }) => gammaPoisson(phi, log(mean)).logProb(k),
  tails: (k, { mean, phi }) => gammaPoisson(phi, log(mean)).tails(k),
  draw: (random, { mean, phi }) => gammaPoisson(phi, log(mean)).draw(random),
});

export const negBinomial2Log: Discrete<[logMean: Numeric, phi: Numeric]> = reparameterised(
  negativeBinomial2,
  'negBinomial2Log',
  { logMean: reals, phi: positives },
  ({ logMean, phi }) => [exp(logMean), phi],
);

/** The failures before r successes, whose probability is beta(a, b). */
export const betaNegBinomial: Maker<[r: Numeric, a: Numeric, b: Numeric], Distribution> = distribution({
  name: 'betaNegBinomial',
  ...ofCounts,
  arguments: { r: positives, a: positives, b: positives },
  logProb: (k, { r, a, b }) =>
    sub(
      add(add(logRising(r, k), logRising(b, k)), logRising(a, r)),
      add(logRising(add(a, b), add(r, k)), logFactorial(k)),
    ),
  draw: (random, { r, a, b }) => gammaPoisson(r, sub(log(r), logitBeta(random, a, b))).draw(random),
});
