/** The library's functions of arrays, by Stan's names. A vector and a row vector both have one axis. */
import * as graph from '../../compiler/graph/index.js';
import {
  add,
  apply,
  div,
  equal,
  mul,
  type Node,
  neg,
  select,
  square,
  sub,
  transposeMatrix,
} from '../../compiler/graph/index.js';
import { log } from '../../compiler/graph/logarithms.js';
import { cumulativeSum, flatten, logSoftmax, logSumExpLast, perVector, softmax, sumAll, sumLast } from '../vectors.js';
import * as covariances from './covariances.js';
import { generalisedInverse, qr, thinSvd } from './decompositions.js';
import { sorterOf, symmetricEigen } from './eigen.js';
import { markovMarginal, stateProbabilities } from './markov.js';
import * as matrices from './matrices.js';
import { diagonal, times } from './matrices.js';

type OfNodes = (...x: Node[]) => Node;

export interface Overload {
  /** The number of axes of each argument. */
  readonly ranks: readonly number[];
  readonly apply: OfNodes;
}

/** `signatures` has a word for each overload, and a digit for each argument: its number of axes. */
const taking = (signatures: string, fn: OfNodes): Overload[] =>
  signatures.split(' ').map((word) => ({ ranks: [...word].map(Number), apply: fn }));

const ofAllEntries = (fn: OfNodes): Overload[] => taking('1 2', (x) => graph.reshape(fn(flatten(x)), []));
const mean = (x: Node): Node => div(sumAll(x), x.shape[0]);
const variance = (x: Node): Node => div(sumAll(square(sub(x, mean(x)))), Math.max(x.shape[0] - 1, 1));
const largest = (x: Node): Node => graph.reduce('max', x, [0]);
const sortUp = (x: Node): Node => sumLast(select(sorterOf(x), x, 0));
const sortingIndices = (x: Node): Node => times(sorterOf(x), add(graph.iota(x.shape[0]), 1));
const columnSums = (x: Node): Node => sumLast(transposeMatrix(x));
const flipped = (x: Node): Node => (x.shape.length === 2 ? transposeMatrix(x) : x);
const quadraticForm: OfNodes = (a, b) => times(flipped(b), times(a, b));
const trace = (x: Node): Node => (x.shape.length === 0 ? x : sumLast(diagonal(x)));
const outerSquare = (x: Node): Node => times(x, transposeMatrix(x));
const eye = (x: Node): Node => matrices.identity(x.shape[0]);

/** B A⁻¹, from a solver of A⁻¹ B. */
const fromRight =
  (solver: OfNodes): OfNodes =>
  (b, a) =>
    flipped(solver(transposeMatrix(a), flipped(b)));

/** Of the distances between one set of points, or between two. */
function covariance(fn: OfNodes, settings: string): Overload[] {
  const signatures = (sets: number): string =>
    ['1', '2'].flatMap((rank) => settings.split(' ').map((rest) => rank.repeat(sets) + rest)).join(' ');
  return [...taking(signatures(1), (x, ...rest) => fn(x, x, ...rest)), ...taking(signatures(2), fn)];
}

/** The functions of vectors and matrices. */
export const stanArrayFunctions: Readonly<Record<string, readonly Overload[]>> = {
  sum: ofAllEntries(sumAll),
  prod: ofAllEntries((x) => graph.product(x, 0)),
  mean: ofAllEntries(mean),
  variance: ofAllEntries(variance),
  sd: ofAllEntries((x) => apply('sqrt', variance(x))),
  max: ofAllEntries(largest),
  min: ofAllEntries((x) => neg(largest(neg(x)))),
  log_sum_exp: ofAllEntries(logSumExpLast),
  log_mix: taking('11 12', (weights, logs) => sumAll(logSumExpLast(add(log(weights), logs)))),
  norm1: taking('1', (x) => sumAll(apply('abs', x))),
  norm2: taking('1', (x) => apply('sqrt', sumAll(square(x)))),
  distance: taking('11', (a, b) => apply('sqrt', sumAll(square(sub(a, b))))),
  squared_distance: taking('00 11', (a, b) => sumAll(square(sub(a, b)))),
  softmax: taking('1', softmax),
  log_softmax: taking('1', logSoftmax),
  cumulative_sum: taking('1', cumulativeSum),
  sort_asc: taking('1', sortUp),
  sort_desc: taking('1', (x) => neg(sortUp(neg(x)))),
  sort_indices_asc: taking('1', sortingIndices),
  sort_indices_desc: taking('1', (x) => sortingIndices(neg(x))),
  dot_product: taking('11', (a, b) => sumAll(mul(a, b))),
  dot_self: taking('1', (x) => sumAll(square(x))),
  rows_dot_product: taking('22', (a, b) => sumLast(mul(a, b))),
  rows_dot_self: taking('2', (x) => sumLast(square(x))),
  columns_dot_product: taking('22', (a, b) => columnSums(mul(a, b))),
  columns_dot_self: taking('2', (x) => columnSums(square(x))),
  tcrossprod: taking('2', outerSquare),
  crossprod: taking('2', (x) => outerSquare(transposeMatrix(x))),
  multiply_lower_tri_self_transpose: taking('2', (x) => outerSquare(matrices.lowerTriangle(x))),
  quad_form: taking('21 22', quadraticForm),
  quad_form_sym: [...taking('21', quadraticForm), ...taking('22', (a, b) => matrices.symmetrised(quadraticForm(a, b)))],
  quad_form_diag: taking('21', (a, v) => mul(a, mul(perVector(v), v))),
  trace_quad_form: taking('21 22', (a, b) => sumAll(mul(b, times(a, b)))),
  trace_gen_quad_form: taking('222', (d, a, b) => trace(times(d, quadraticForm(a, b)))),
  trace: taking('2', trace),
  diagonal: taking('2', diagonal),
  diag_matrix: taking('1', matrices.diagonalMatrix),
  diag_pre_multiply: taking('12', (v, a) => mul(perVector(v), a)),
  diag_post_multiply: taking('21', mul),
  add_diag: taking('20 21', (a, d) => {
    const [rows, columns] = a.shape;
    const entries = d.shape.length === 1 && rows > columns ? d : perVector(d);
    return select(equal(perVector(graph.iota(rows)), graph.iota(columns)), add(a, entries), a);
  }),
  symmetrize_from_lower_tri: taking('2', (x) =>
    select(matrices.lowerTriangle(graph.filled(x.shape, 1)), x, transposeMatrix(x)),
  ),
  cholesky_decompose: taking('2', matrices.choleskyFactor),
  chol2inv: taking('2', (x) => outerSquare(transposeMatrix(matrices.solveLower(x, eye(x))))),
  inverse: taking('2', matrices.inverse),
  inverse_spd: taking('2', (x) => matrices.solvePositiveDefinite(x, eye(x))),
  determinant: taking('2', matrices.determinant),
  log_determinant: taking('2', matrices.logDeterminant),
  log_determinant_spd: taking('2', (x) => mul(matrices.logDiagonalProduct(matrices.choleskyFactor(x)), 2)),
  mdivide_left: taking('21 22', matrices.solve),
  mdivide_right: taking('12 22', fromRight(matrices.solve)),
  mdivide_left_spd: taking('21 22', matrices.solvePositiveDefinite),
  mdivide_right_spd: taking('12 22', fromRight(matrices.solvePositiveDefinite)),
  mdivide_left_tri_low: taking('21 22', matrices.withColumn(matrices.solveLower)),
  mdivide_right_tri_low: taking('12 22', (b, a) =>
    flipped(matrices.withColumn(matrices.solveTransposed)(a, flipped(b))),
  ),
  matrix_power: taking('20', (a, k) => matrices.matrixPower(a, graph.constantValues(k)[0])),
  matrix_exp: taking('2', matrices.matrixExp),
  matrix_exp_multiply: taking('22', (a, b) => times(matrices.matrixExp(a), b)),
  scale_matrix_exp_multiply: taking('022', (t, a, b) => times(matrices.matrixExp(mul(a, t)), b)),
  eigenvalues_sym: taking('2', (x) => symmetricEigen(x).values),
  eigenvectors_sym: taking('2', (x) => symmetricEigen(x).vectors),
  qr_Q: taking('2', (x) => qr(x, x.shape[0]).q()),
  qr_R: taking('2', (x) => qr(x, x.shape[0]).r),
  qr_thin_Q: taking('2', (x) => qr(x).q()),
  qr_thin_R: taking('2', (x) => qr(x).r),
  singular_values: taking('2', (x) => thinSvd(x).values),
  svd_U: taking('2', (x) => thinSvd(x).u),
  svd_V: taking('2', (x) => thinSvd(x).v),
  generalized_inverse: taking('2', generalisedInverse),
  hmm_marginal: taking('221', markovMarginal),
  hmm_hidden_state_prob: taking('221', stateProbabilities),
  gp_exp_quad_cov: covariance(covariances.exponentiatedQuadratic, '00 01'),
  cov_exp_quad: covariance(covariances.exponentiatedQuadratic, '00'),
  gp_exponential_cov: covariance(covariances.matern12, '00 01'),
  gp_matern32_cov: covariance(covariances.matern32, '00 01'),
  gp_matern52_cov: covariance(covariances.matern52, '00 01'),
  gp_periodic_cov: covariance(covariances.periodicCovariance, '000'),
  gp_dot_prod_cov: covariance(covariances.dotProductCovariance, '0'),
};
