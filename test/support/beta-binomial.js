// A beta-binomial model as a textbook writes it. Its terms cancel to nothing but rounding where a + b is huge.

import { lgamma } from '../../src/compiler/index.ts';
import { defineTarget, positive } from '../../src/targets/index.ts';

const successes = [0, 0, 1, 2, 1, 4, 5, 3, 6, 9, 2, 4, 0, 7, 16];
const failures = [20, 19, 17, 18, 24, 15, 17, 17, 14, 15, 15, 42, 14, 40, 36];
const logBeta = (a, b) =>
  lgamma(a)
    .add(lgamma(b))
    .sub(lgamma(a.add(b)));

export const betaBinomial = () =>
  defineTarget({
    parameters: { a: positive(), b: positive() },
    logPrior: ({ a, b }) => a.add(b).log().mul(-2.5),
    logLikelihood: ({ a, b }) => logBeta(a.add(successes), b.add(failures)).sub(logBeta(a, b)).sum(),
  });
