/** Stan's constrained types. Coordinates and Jacobians are those of CmdStan 2.39, constants included. */
import type { Shape } from '../../compiler/index.js';
import { orderedTransform, type Transform } from '../supports.js';
import * as matrices from './matrices.js';
import * as vectors from './vectors.js';

export { affineTransform, boundedTransform } from './bounds.js';

/** The shape is that of the whole value, with the axes of an array first. */
export const stanTransforms: Readonly<Record<string, (shape: Shape) => Transform>> = {
  ordered: orderedTransform,
  positive_ordered: vectors.positiveOrderedTransform,
  simplex: vectors.softmaxTransform,
  unit_vector: vectors.unitVectorTransform,
  sum_to_zero_vector: vectors.sumToZeroTransform,
  sum_to_zero_matrix: matrices.sumToZeroMatrixTransform,
  row_stochastic_matrix: vectors.softmaxTransform,
  column_stochastic_matrix: (shape) => matrices.alongColumns(vectors.softmaxTransform, shape),
  cholesky_factor_corr: matrices.correlationFactorTransform,
  cholesky_factor_cov: matrices.covarianceFactorTransform,
  corr_matrix: matrices.correlationTransform,
  cov_matrix: matrices.covarianceTransform,
};
