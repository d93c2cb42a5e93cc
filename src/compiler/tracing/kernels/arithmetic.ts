/** Rules for elementwise kernels: arithmetic, comparisons, casts and activations. */

import * as graph from '../../graph/index.js';
import { add, apply, div, equal, less, mul, type Node, neg, not, select, sub } from '../../graph/index.js';
import { log, log1p, productWithLogs } from '../../graph/logarithms.js';
import { type DataType, tf } from '../../tf.js';
import type { Rule, RuleGroup } from './rule.js';

const unary =
  (fn: graph.ElementwiseOp | ((x: Node) => Node)): Rule =>
  ({ x }) =>
    typeof fn === 'string' ? apply(fn, x) : fn(x);

const binary =
  (fn: graph.ElementwiseOp | ((a: Node, b: Node) => Node)): Rule =>
  ({ a, b }) =>
    typeof fn === 'string' ? apply(fn, a, b) : fn(a, b);

const leaky = (x: Node, slope: graph.Operand): Node => select(less(x, 0), mul(x, slope), x);

export const activations = {
  linear: (x: Node): Node => x,
  relu: (x: Node): Node => apply('max', x, 0),
  relu6: (x: Node): Node => apply('min', apply('max', x, 0), 6),
  elu: (x: Node): Node => select(less(x, 0), apply('expm1', x), x),
  sigmoid: (x: Node): Node => apply('sigmoid', x),
  leakyrelu: leaky,
  prelu: leaky,
};

const { SELU_SCALE, SELU_SCALEALPHA } = tf.backend_util;

const keepingType: RuleGroup = {
  rules: {
    Identity: ({ x }) => x,
    Add: binary('add'),
    AddN: (terms) => Object.values(terms).reduce((sum, term) => add(sum, term)),
    Sub: binary('sub'),
    Multiply: binary(productWithLogs),
    Pow: binary('pow'),
    Maximum: binary('max'),
    Minimum: binary('min'),
    Mod: binary(graph.mod),
    SquaredDifference: binary((a, b) => graph.square(sub(a, b))),
    Neg: unary('neg'),
    Abs: unary('abs'),
    Square: unary(graph.square),
    Floor: unary('floor'),
    Ceil: unary(graph.ceil),
    Round: unary('round'),
    Sign: ({ x }) => sub(less(0, x), less(x, 0)),
    Step: ({ x }, { alpha }: { alpha: number }) => select(apply('isNaN', x), x, select(less(0, x), 1, alpha)),
    ClipByValue: ({ x }, limits: { clipValueMin: number; clipValueMax: number }) =>
      apply('min', apply('max', x, limits.clipValueMin), limits.clipValueMax),
    Relu: unary(activations.relu),
    Relu6: unary(activations.relu6),
    Select: ({ condition, t, e }) => select(condition, t, e),
  },
};

const real: RuleGroup = {
  dtype: 'float32',
  rules: {
    RealDiv: binary('div'),
    Reciprocal: ({ x }) => div(1, x),
    Sqrt: unary('sqrt'),
    Rsqrt: ({ x }) => div(1, apply('sqrt', x)),
    Exp: unary('exp'),
    Expm1: unary('expm1'),
    Log: unary(log),
    Log1p: unary(log1p),
    Erf: unary('erf'),
    Sin: unary('sin'),
    Cos: unary('cos'),
    Tan: ({ x }) => div(apply('sin', x), apply('cos', x)),
    Asin: unary(graph.asin),
    Acos: unary(graph.acos),
    Atan: unary('atan'),
    Atan2: binary(graph.atan2),
    Sinh: unary(graph.sinh),
    Cosh: unary(graph.cosh),
    Tanh: unary('tanh'),
    Asinh: unary(graph.asinh),
    Acosh: unary(graph.acosh),
    Atanh: unary(graph.atanh),
    Sigmoid: unary('sigmoid'),
    Softplus: unary('softplus'),
    Elu: unary(activations.elu),
    Selu: ({ x }) => select(less(x, 0), mul(apply('expm1', x), SELU_SCALEALPHA), mul(x, SELU_SCALE)),
    LeakyRelu: ({ x }, { alpha }: { alpha: number }) => leaky(x, alpha),
    Prelu: ({ x, alpha }) => leaky(x, alpha),
    FusedBatchNorm: ({ x, mean, variance, scale, offset }, { varianceEpsilon }: { varianceEpsilon?: number }) =>
      add(mul(add(x, neg(mean)), div(scale ?? 1, apply('sqrt', add(variance, varianceEpsilon ?? 0.001)))), offset ?? 0),
  },
};

const truthful: RuleGroup = {
  dtype: 'bool',
  rules: {
    Less: binary('less'),
    LessEqual: binary('lessEqual'),
    Greater: ({ a, b }) => less(b, a),
    GreaterEqual: ({ a, b }) => apply('lessEqual', b, a),
    Equal: binary('equal'),
    NotEqual: ({ a, b }) => not(equal(a, b)),
    LogicalAnd: binary('mul'),
    LogicalOr: ({ a, b }) => select(a, 1, b),
    LogicalNot: unary(not),
    IsNan: unary('isNaN'),
    IsFinite: unary('isFinite'),
    IsInf: ({ x }) => equal(apply('abs', x), Infinity),
  },
};

export const arithmetic = [
  keepingType,
  real,
  truthful,
  { dtype: 'int32', rules: { FloorDiv: binary(graph.floorDiv) } },
] as const;

export function cast(x: Node, from: DataType, to: DataType): Node {
  if (to === 'bool' && from !== 'bool') return not(equal(x, 0));
  return to === 'int32' && from === 'float32' ? graph.truncate(x) : x;
}
