/** The library's functions, by the names that Stan gives them. A vector and a row vector both have one axis. */
import * as graph from '../../compiler/graph/index.js';
import {
  add,
  apply,
  div,
  equal,
  less,
  mul,
  type Node,
  neg,
  select,
  square,
  sub,
  transposeMatrix,
} from '../../compiler/graph/index.js';
import {
  exp,
  knownLog,
  log,
  log1mExp,
  log1p,
  logAddExp,
  logit,
  logSigmoid,
  softplus,
  timesLog,
  timesLogComplement,
} from '../../compiler/graph/logarithms.js';
import { erfc, logNormalCdf } from '../../compiler/graph/normal-cdf.js';
import { logRising } from '../distributions/special.js';
import { betaTails, gammaTails } from '../distributions/tails.js';
import { cumulativeSum, flatten, logSoftmax, logSumExpLast, perVector, softmax, sumAll, sumLast } from '../vectors.js';
import { besselI, besselJ, besselK, besselY, logBesselI } from './bessel.js';
import * as covariances from './covariances.js';
import { generalisedInverse, thinQr, thinSvd } from './decompositions.js';
import { sorterOf, symmetricEigen } from './eigen.js';
import { markovMarginal, stateProbabilities } from './markov.js';
import * as matrices from './matrices.js';
import { diagonal, times } from './matrices.js';
import * as special from './special.js';

type OfNodes = (...x: Node[]) => Node;

const primitive =
  (fn: graph.ElementwiseOp): OfNodes =>
  (...x) =>
    apply(fn, ...x);
const number =
  (value: number): OfNodes =>
  () =>
    graph.literal(value);
const abs = primitive('abs');
const sqrt = primitive('sqrt');
const withSignOf = (x: Node, size: Node): Node => select(less(x, 0), neg(size), size);
const logFalling: OfNodes = (x, n) => logRising(add(sub(x, n), 1), n);

/** By way of the log, if that is known: it is cheaper, and the root of a number that underflows keeps its derivative. */
function power(x: Node, exponent: Node): Node {
  const known = graph.isConstant(x) || Number.isInteger(graph.literalValue(exponent)) ? undefined : knownLog(x);
  return known ? exp(mul(known, exponent)) : apply('pow', x, exponent);
}

/** Stan's `fmax` and `fmin` pass over a NaN. */
const ofNumbers =
  (fn: 'max' | 'min'): OfNodes =>
  (a, b) =>
    select(apply('isNaN', a), b, select(apply('isNaN', b), a, apply(fn, a, b)));

/** The functions of numbers. They broadcast. */
export const stanElementwise: Readonly<Record<string, OfNodes>> = {
  ...Object.fromEntries(
    (['abs', 'floor', 'exp', 'expm1', 'sin', 'cos', 'atan', 'tanh', 'erf'] as const).map((fn) => [fn, primitive(fn)]),
  ),
  sqrt: (x) => power(x, graph.literal(0.5)),
  pow: power,
  pi: number(Math.PI),
  e: number(Math.E),
  sqrt2: number(Math.SQRT2),
  not_a_number: number(Number.NaN),
  positive_infinity: number(Infinity),
  negative_infinity: number(-Infinity),
  machine_precision: number(Number.EPSILON),
  log2: (x) => (x ? div(log(x), Math.LN2) : graph.literal(Math.LN2)),
  log10: (x) => (x ? div(log(x), Math.LN10) : graph.literal(Math.LN10)),
  is_nan: primitive('isNaN'),
  is_inf: (x) => equal(abs(x), Infinity),
  step: (x) => graph.not(less(x, 0)),
  int_step: (x) => less(0, x),
  fabs: abs,
  ceil: graph.ceil,
  trunc: graph.truncate,
  round: (x) => withSignOf(x, apply('floor', add(abs(x), 0.5))),
  fdim: (a, b) => apply('max', sub(a, b), 0),
  fmax: ofNumbers('max'),
  fmin: ofNumbers('min'),
  fmod: (a, b) => sub(a, mul(graph.truncate(div(a, b)), b)),
  fma: (a, b, c) => add(mul(a, b), c),
  ldexp: (x, n) => mul(x, apply('pow', 2, n)),
  square,
  cbrt: (x) => withSignOf(x, apply('pow', abs(x), 1 / 3)),
  inv: (x) => div(1, x),
  inv_sqrt: (x) => div(1, sqrt(x)),
  inv_square: (x) => div(1, square(x)),
  hypot: (a, b) => sqrt(add(square(a), square(b))),
  exp2: (x) => exp(mul(x, Math.LN2)),
  log,
  log1p,
  log1m: (x) => log1p(neg(x)),
  tan: (x) => div(apply('sin', x), apply('cos', x)),
  asin: graph.asin,
  acos: graph.acos,
  atan2: graph.atan2,
  sinh: graph.sinh,
  cosh: graph.cosh,
  asinh: graph.asinh,
  acosh: graph.acosh,
  atanh: graph.atanh,
  logit,
  inv_logit: primitive('sigmoid'),
  inv_cloglog: (x) => exp(log1mExp(neg(exp(x)))),
  log_inv_logit: logSigmoid,
  log1m_inv_logit: (x) => logSigmoid(neg(x)),
  log_inv_logit_diff: (a, b) => add(add(logSigmoid(a), logSigmoid(neg(b))), log1mExp(sub(b, a))),
  log1p_exp: softplus,
  log1m_exp: log1mExp,
  log_sum_exp: logAddExp,
  log_diff_exp: special.logSubExp,
  log_mix: special.logMix,
  lmultiply: timesLog,
  multiply_log: timesLog,
  binary_log_loss: (y, p) => neg(add(timesLog(y, p), timesLogComplement(sub(1, y), p))),
  erfc,
  inv_erfc: (x) => mul(special.normalQuantile(log(mul(x, 0.5)), log1p(mul(x, -0.5))), -Math.SQRT1_2),
  Phi: (x) => exp(logNormalCdf(x)),
  Phi_approx: (x) => apply('sigmoid', mul(add(mul(square(x), 0.07056), 1.5976), x)),
  inv_Phi: (p) => special.normalQuantile(log(p), log1p(neg(p))),
  std_normal_qf: (p) => special.normalQuantile(log(p), log1p(neg(p))),
  std_normal_log_qf: (logP) => special.normalQuantile(logP, log1mExp(logP)),
  owens_t: special.owensT,
  tgamma: special.gammaFunction,
  lgamma: graph.lgamma,
  digamma: special.digamma,
  trigamma: special.trigamma,
  lmgamma: (k, x) => special.logMultivariateGamma(graph.constantValues(k)[0], x),
  beta: (a, b) => exp(special.logBeta(a, b)),
  lbeta: special.logBeta,
  lchoose: special.logChoose,
  binomial_coefficient_log: special.logChoose,
  choose: (n, k) => select(less(n, k), 0, apply('round', exp(special.logChoose(n, k)))),
  log_rising_factorial: logRising,
  log_falling_factorial: logFalling,
  rising_factorial: (x, n) => exp(logRising(x, n)),
  falling_factorial: (x, n) => exp(logFalling(x, n)),
  gamma_p: (a, x) => exp(gammaTails(a, log(x))[0]),
  gamma_q: (a, x) => exp(gammaTails(a, log(x))[1]),
  inc_beta: (a, b, x) => exp(betaTails(a, b, logit(x))[0]),
  bessel_first_kind: besselJ,
  bessel_second_kind: besselY,
  modified_bessel_first_kind: besselI,
  modified_bessel_second_kind: besselK,
  log_modified_bessel_first_kind: logBesselI,
  lambert_w0: (x) => special.lambertW(1, x),
  lambert_wm1: (x) => special.lambertW(-1, x),
};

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
const symmetrised = (x: Node): Node => mul(add(x, flipped(x)), 0.5);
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
  sd: ofAllEntries((x) => sqrt(variance(x))),
  max: ofAllEntries(largest),
  min: ofAllEntries((x) => neg(largest(neg(x)))),
  log_sum_exp: ofAllEntries(logSumExpLast),
  log_mix: taking('11 12', (weights, logs) => sumAll(logSumExpLast(add(log(weights), logs)))),
  norm1: taking('1', (x) => sumAll(abs(x))),
  norm2: taking('1', (x) => sqrt(sumAll(square(x)))),
  distance: taking('11', (a, b) => sqrt(sumAll(square(sub(a, b))))),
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
  quad_form_sym: taking('21 22', (a, b) => symmetrised(quadraticForm(a, b))),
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
  qr_thin_Q: taking('2', (x) => thinQr(x).q),
  qr_thin_R: taking('2', (x) => thinQr(x).r),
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
