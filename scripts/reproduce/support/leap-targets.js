// The test problems of the papers on leaping between modes that are not built in.
import { constant, defineTarget, lgamma, normal } from 'gept';
import { tf } from '../../../dist/compiler/index.js';
import { hostRandom } from '../../../dist/host-random.js';
import { logNormalCdf } from '../../../dist/targets/builtins/leaps.js';

const listOf = (length, entry) => Array.from({ length }, (_, i) => entry(i));

/** One skew-normal mode, of skewness 5. */
export const skewed = (dim) =>
  defineTarget({ dim, logDensity: (x) => logNormalCdf(x.mul(5)).sub(x.square().div(2)).sum() });

/**
 * Thirteen skew-normal modes in 20 dimensions, eight of scale 0.3 and five of 0.2. The paper prints neither centres nor
 * weights, so ours are uniform in [−5, 5] and equal.
 */
export function thirteenModes() {
  const random = hostRandom(1, 'thirteen modes');
  const centres = listOf(13, () => listOf(20, () => 10 * random.uniform() - 5));
  const scales = listOf(13, (k) => (k < 8 ? 0.3 : 0.2));
  const logConstants = scales.map((scale) => 20 * Math.log(Math.sqrt(2 / Math.PI) / scale) - Math.log(13));
  const target = defineTarget({
    dim: 20,
    logDensity(x) {
      const z = x.sub(constant(centres)).mul(constant(scales.map((scale) => [1 / scale])));
      return logNormalCdf(z.mul(10)).sub(z.square().mul(0.5)).sum(1).add(constant(logConstants)).logSumExp();
    },
  });
  return { target, centres };
}

/** Eight observations of two regressions, after Drton and Richardson (2004), in hundredths. */
const REGRESSORS = [
  [188, 22, -46, 77, -103, 74, 83, 101],
  [55, -216, 116, -30, 131, 195, -311, -239],
];
const RESPONSES = [
  [234, -5, 6, 182, -193, 278, 62, -68],
  [497, -326, 266, -3, 93, 558, -584, -224],
];

export const regressions = () =>
  defineTarget({
    dim: 2,
    logDensity(x) {
      const [a, b] = constant(RESPONSES)
        .sub(constant(REGRESSORS).mul(x.expandDims(1)))
        .div(100)
        .unstack();
      return a.dot(a).mul(b.dot(b)).sub(a.dot(b).square()).div(64).log().mul(-4);
    },
  });

/** Of Kou, Zhou and Wong (2006). */
const CENTRES = [
  2.18, 5.76, 8.67, 9.59, 4.24, 8.48, 8.41, 1.68, 3.93, 8.82, 3.25, 3.47, 1.7, 0.5, 4.59, 5.6, 6.91, 5.81, 6.87, 5.4,
  5.41, 2.65, 2.7, 7.88, 4.98, 3.7, 1.14, 2.39, 8.33, 9.5, 4.93, 1.5, 1.83, 0.09, 2.26, 0.31, 5.54, 6.86, 1.69, 8.11,
];

/** Five bananas and fifteen t modes of equal weight, in ten dimensions. */
export function twentyModes() {
  const dim = 10;
  const centres = listOf(20, (k) => listOf(dim, (i) => CENTRES[2 * k + (i % 2)]));
  const [scale, tScale] = [Math.sqrt(dim) / 10, Math.sqrt((0.01 * Math.sqrt(dim) * 5) / 7)];
  const bent = listOf(5, (k) => listOf(dim, (i) => Number(i === 2 * k + 1)));
  const sds = listOf(dim, (i) => (i === 0 ? 10 : 1));
  const bananaHeight = -dim * Math.log(scale * Math.sqrt(2 * Math.PI)) - Math.log(10);
  return defineTarget({
    dim,
    logDensity(x) {
      const u = x.sub(constant(centres.slice(0, 5))).div(scale);
      const straight = u.add(u.slice([0, 0], [5, 1]).square().sub(100).mul(0.03).mul(constant(bent)));
      const bananas = straight.div(sds).square().sum(1).mul(-0.5).add(bananaHeight);
      const z = x.sub(constant(centres.slice(5))).div(tScale);
      const tHeight = lgamma((7 + dim) / 2)
        .sub(lgamma(3.5))
        .sub(dim * Math.log(tScale * Math.sqrt(7 * Math.PI)));
      const falls = z.square().sum(1).div(7).log1p();
      return tf.concat([bananas, tHeight.sub(falls.mul((7 + dim) / 2))]).logSumExp();
    },
  });
}

/** Ten equal Gaussians about draws of N(0, I), with an sd of a quarter of their least distance. The prior is the base. */
export function tenGaussians(dim) {
  const random = hostRandom(1, 'ten Gaussians');
  const centres = listOf(10, () => [...random.normals(dim)]);
  const distances = centres.flatMap((a, k) => centres.slice(0, k).map((b) => Math.hypot(...a.map((v, i) => v - b[i]))));
  const modes = () => normal(constant(centres), Math.min(...distances) / 4);
  const target = defineTarget({
    parameters: { x: normal(0, 1.5, { shape: [dim] }) },
    logLikelihood: ({ x }) =>
      modes().logProb(x.expandDims(0)).sum(1).logSumExp().sub(Math.LN10).sub(normal(0, 1.5).logProb(x).sum()),
  });
  return { target, centres };
}
