/** A mixture of Gaussians diffuses in closed form: √s·x + √(1 − s)·ε has means √s·μ and covariances s·Σ + (1 − s)·I. */
import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { constant, type Tensor, tf } from '../compiler/index.js';

/** A Gaussian along its principal axes. */
export interface PrincipalGaussian {
  readonly weight: number;
  readonly mean: readonly number[];
  /** Unit vectors, end to end, and the variance along each. */
  readonly axes: readonly number[];
  readonly variances: readonly number[];
}

/** N(shift, factor·factorᵀ), with the factor given whole, row by row. */
export function principalGaussian(weight: number, shift: Float64Array, factor: Float64Array): PrincipalGaussian {
  const root = Matrix.from1DArray(shift.length, shift.length, [...factor]);
  const found = new EigenvalueDecomposition(root.mmul(root.transpose()), { assumeSymmetric: true });
  const variances = found.realEigenvalues.map((variance) => Math.max(variance, 1e-12));
  return { weight, mean: [...shift], axes: found.eigenvectorMatrix.transpose().to1DArray(), variances };
}

/** The diffused mixture's log density at z, and the mean of the x that z came from. `rest` is 1 − s. */
export function diffusedMixture(mixture: readonly PrincipalGaussian[], z: Tensor, s: Tensor, rest: Tensor) {
  const [count, dim] = [mixture.length, z.size];
  const table = (row: (gaussian: PrincipalGaussian) => readonly number[]): Tensor =>
    constant(Float64Array.from(mixture.flatMap(row))).reshape([-1, dim]);
  const [axes, variances] = [table((each) => each.axes), table((each) => each.variances)];
  const means = table(({ mean, axes }) =>
    mean.map((_, i) => mean.reduce((sum, x, j) => sum + axes[i * dim + j] * x, 0)),
  );
  const total = variances.mul(s).add(rest);
  const offsets = tf.dot(axes, z).reshape([count, dim]).sub(means.mul(s.sqrt()));
  const whole = mixture.reduce((sum, { weight }) => sum + weight, 0);
  const logWeights = constant(mixture.map(({ weight }) => Math.log(weight / whole)));
  const exponents = offsets
    .square()
    .div(total)
    .add(total.mul(2 * Math.PI).log());
  const terms = logWeights.sub(exponents.sum(1).mul(0.5));
  const logDensity = terms.logSumExp();
  const shares = terms.sub(logDensity).exp().expandDims(1);
  const alongAxes = offsets.mul(variances.mul(s.sqrt()).div(total)).add(means).mul(shares);
  return { logDensity, denoised: tf.dot(alongAxes.reshape([-1]), axes) };
}
