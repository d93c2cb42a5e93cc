/** The library's functions of numbers, by Stan's names. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, equal, less, mul, type Node, neg, select, square, sub } from '../../compiler/graph/index.js';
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
import { logRising } from '../distributions/log-gamma.js';
import { betaTails, gammaTails } from '../distributions/tails.js';
import { besselI, besselJ, besselK, besselY, logBesselI } from './bessel.js';
import * as special from './special.js';

export { stanArrayFunctions } from './stan-arrays.js';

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
