/** The densities of the basic built-in targets, written as a target file would write them. */
import { constant } from '../../compiler/index.js';
import { defineTarget } from '../define.js';
import type { CompiledTarget } from '../target.js';
import { GMM40_MEANS } from './gmm40-means.js';

const logNormaliser = (dim: number, sd: number): number => -dim * Math.log(sd * Math.sqrt(2 * Math.PI));

/** Forty equal components of width `scale`, at the means times `scale`, padded with zeros. */
export function gmm40(dim: number, scale: number): CompiledTarget {
  const means = GMM40_MEANS.map(([a, b]) => [a * scale, b * scale, ...new Array<number>(dim - 2).fill(0)]);
  const logConstant = logNormaliser(dim, scale) - Math.log(means.length);
  return defineTarget({
    dim,
    logDensity: (x) =>
      x
        .sub(constant(means))
        .square()
        .sum(1)
        .mul(-0.5 / scale ** 2)
        .logSumExp()
        .add(logConstant),
    mixture: { means, sds: scale },
  });
}

/** Independent pairs (a, b), each with log density −a⁴ + 6a² + a/2 − b²/2. */
export const manyWell = (dim: number): CompiledTarget =>
  defineTarget({
    dim,
    logDensity(x) {
      const [a, b] = x.reshape([dim / 2, 2]).unstack(1);
      const wells = a.square().mul(a.square().neg().add(6)).add(a.mul(0.5));
      return wells.sub(b.square().mul(0.5)).sum();
    },
  });

export const gaussian = (dim: number): CompiledTarget =>
  defineTarget({
    dim,
    logDensity: (x) => x.square().sum().mul(-0.5).add(logNormaliser(dim, 1)),
    mixture: { means: [new Array<number>(dim).fill(0)], sds: 1 },
  });
