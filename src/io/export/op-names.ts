/** The name of each elementwise function in each format. One with no ONNX name is composed from others, in onnx.ts. */
import type { ExportableFunction } from './program.js';

const both = (tensorflow: string, onnx = tensorflow) => ({ tensorflow, onnx });

export const OP_NAMES = {
  add: both('AddV2', 'Add'),
  sub: both('Sub'),
  mul: both('Mul'),
  div: both('RealDiv', 'Div'),
  pow: both('Pow'),
  max: both('Maximum', 'Max'),
  min: both('Minimum', 'Min'),
  neg: both('Neg'),
  abs: both('Abs'),
  sqrt: both('Sqrt'),
  floor: both('Floor'),
  round: both('Round'),
  exp: both('Exp'),
  expm1: { tensorflow: 'Expm1' },
  log: both('Log'),
  log1p: { tensorflow: 'Log1p' },
  sin: both('Sin'),
  cos: both('Cos'),
  atan: both('Atan'),
  tanh: both('Tanh'),
  sigmoid: { tensorflow: 'Sigmoid' },
  softplus: both('Softplus'),
  erf: both('Erf'),
  less: both('Less'),
  lessEqual: both('LessEqual', 'LessOrEqual'),
  equal: both('Equal'),
  isNaN: both('IsNan', 'IsNaN'),
  isFinite: { tensorflow: 'IsFinite' },
  select: both('SelectV2', 'Where'),
} satisfies Record<Exclude<ExportableFunction, 'toReal'>, object>;
