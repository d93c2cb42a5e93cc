/** The test problems of `alps`, `mode-jumping` and `path-sampling`, written as a target file would write them. */
import { range } from '../../compiler/graph/shape.js';
import { constant, type Tensor, tf } from '../../compiler/index.js';
import { defineTarget } from '../define.js';
import { beta, binomial, normal } from '../distributions/index.js';
import { LOG_SQRT_2PI } from '../distributions/log-gamma.js';
import { positive, real } from '../supports.js';
import type { CompiledTarget } from '../target.js';

const TAIL_FROM = 3;

const polynomial = (r: Tensor, [highest, ...rest]: readonly number[]): Tensor =>
  rest.reduce<Tensor>((sum, coefficient) => sum.mul(r).add(coefficient), tf.scalar(highest));

/** log Φ(z). In the left tail it uses Laplace's continued fraction for Mills' ratio, which is good to 10⁻⁵. */
export function logNormalCdf(z: Tensor): Tensor {
  const isTail = z.less(-TAIL_FROM);
  const t = tf.where(isTail, z.neg(), TAIL_FROM);
  const r = t.square().reciprocal();
  const mills = polynomial(r, [279, 185, 27, 1]).div(polynomial(r, [105, 420, 210, 28, 1]).mul(t));
  const body = z.mul(Math.SQRT1_2).erf().add(1).mul(0.5);
  return tf
    .where(isTail, mills, body)
    .log()
    .sub(tf.where(isTail, t.square().mul(0.5).add(LOG_SQRT_2PI), 0));
}

/** Tawn, Moores, Queniat and Roberts, Appendix D: four equal modes of skewness 10, two narrow and two wide. */
export function skewNormals(dim: number): CompiledTarget {
  const split = range(dim).map((i) => (i < dim / 2 ? -10 : 10));
  const centres = [split.map(() => 20), split.map(() => -20), split, split.map((value) => -value)];
  const scales = [1, 1, 2, 2];
  const logConstants = scales.map((scale) => dim * (Math.log(2 / scale) - LOG_SQRT_2PI) - Math.log(4));
  return defineTarget({
    dim,
    logDensity(x) {
      const z = x.sub(constant(centres)).mul(constant(scales.map((scale) => [1 / scale])));
      return logNormalCdf(z.mul(10)).sub(z.square().mul(0.5)).sum(1).add(constant(logConstants)).logSumExp();
    },
  });
}

/** Pompe (2018), Example 1: equal modes at −1 and at +1 in every coordinate, the second with twice the variance. */
export function twoGaussians(dim: number): CompiledTarget {
  const wide = (dim / 100) ** 0.25;
  const [means, sds] = [constant([[-1], [1]]), constant([[wide * Math.SQRT1_2], [wide]])];
  return defineTarget({
    dim,
    logDensity: (x) => normal(means, sds).logProb(x.expandDims(0)).sum(1).logSumExp().sub(Math.LN2),
  });
}

/** Yao, Cademartori, Vehtari and Gelman (2020), §4.1: the hard case, where the prior and the data conflict. */
export const betaBinomial = (): CompiledTarget =>
  defineTarget({
    parameters: { theta: beta(9, 0.75) },
    logLikelihood: ({ theta }) => binomial(550, theta).logProb(115),
  });

/** Rubin's (1981) estimates of the effect of coaching, and their standard errors. */
const SCHOOLS = { y: [28, 8, -3, 7, -1, 1, 18, 12], sigma: [15, 10, 16, 11, 9, 11, 10, 18] };

export const centredSchools = (): CompiledTarget =>
  defineTarget({
    parameters: { mu: real(), tau: positive(), theta: real({ shape: [8] }) },
    logPrior: ({ mu, tau, theta }) => normal(mu, tau).logProb(theta).sum(),
    logLikelihood: ({ theta }) => normal(theta, SCHOOLS.sigma).logProb(SCHOOLS.y).sum(),
  });
