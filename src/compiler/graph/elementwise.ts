/** Elementwise operations, with NumPy's broadcasting. No simplification here can hide a NaN or an infinity. */
import { filled, literal, literalValue, operationNode } from './constants.js';
import { aligned, broadcast, reshape, unbroadcast } from './movement.js';
import type { Node } from './node.js';
import { type ElementwiseOp, givesBits } from './scalar-ops.js';
import { broadcastShapes, sizeOf } from './shape.js';

export type Operand = Node | number;

/** The operands of `node`, if it applies `fn`. */
export const operandsOf = (node: Node, fn: ElementwiseOp): readonly Node[] | undefined =>
  node.op === 'elementwise' && node.fn === fn ? node.inputs : undefined;

function smallPower(x: Node, exponent: number): Node | undefined {
  if (exponent === 0) return filled(x.shape, 1);
  if (exponent === 1) return x;
  if (exponent === 0.5) return apply('sqrt', x);
  if (exponent === -0.5) return div(1, apply('sqrt', x));
  if (!Number.isInteger(exponent) || Math.abs(exponent) > 64) return undefined;
  if (exponent < 0) return div(1, smallPower(x, -exponent) as Node);
  return exponent % 2 === 1 ? mul(x, smallPower(x, exponent - 1) as Node) : square(smallPower(x, exponent / 2) as Node);
}

/** A cheaper equivalent, if there is one. The second operand of a commutative operation is the literal, if either is. */
function simplified(fn: ElementwiseOp, [a, b, c]: readonly Node[]): Node | undefined {
  const right = b && literalValue(b);
  const negatedLeft = operandsOf(a, 'neg')?.[0];
  const negatedRight = b && operandsOf(b, 'neg')?.[0];
  switch (fn) {
    case 'add':
      if (right === 0) return a;
      if (negatedRight) return sub(a, negatedRight);
      return negatedLeft && sub(b, negatedLeft);
    case 'sub':
      if (right === 0) return a;
      if (literalValue(a) === 0) return neg(b);
      return negatedRight && add(a, negatedRight);
    case 'mul': {
      if (right === undefined) return undefined;
      if (right === 1) return a;
      if (right === -1) return neg(a);
      if (negatedLeft) return mul(negatedLeft, -right);
      const [inner, factor] = operandsOf(a, 'mul') ?? [];
      const product = right * ((factor && literalValue(factor)) ?? Number.NaN);
      return Math.abs(Math.log10(Math.abs(product))) < 30 ? mul(inner, product) : undefined;
    }
    case 'div':
      return right !== undefined && Number.isInteger(Math.log2(Math.abs(right))) ? mul(a, 1 / right) : undefined;
    case 'neg':
      return negatedLeft;
    case 'pow':
      return right === undefined ? undefined : smallPower(a, right);
    case 'select': {
      const condition = literalValue(a);
      if (condition !== undefined) return condition !== 0 ? b : c;
      return b === c ? b : undefined;
    }
    default:
      return undefined;
  }
}

const COMMUTATIVE: ReadonlySet<ElementwiseOp> = new Set(['add', 'mul', 'max', 'min', 'equal']);

export function apply(fn: ElementwiseOp, ...operands: readonly Operand[]): Node {
  const nodes = operands.map((operand) => (typeof operand === 'number' ? literal(operand) : operand));
  const shape = broadcastShapes(nodes.map((node) => node.shape));
  if (sizeOf(shape) === 0) return filled(shape, 0);
  const inputs = nodes.map((node) => aligned(unbroadcast(node), shape.length));
  if (COMMUTATIVE.has(fn) && literalValue(inputs[0]) !== undefined) inputs.reverse();
  const small = broadcastShapes(inputs.map((input) => input.shape));
  const result =
    simplified(fn, inputs) ?? operationNode({ op: 'elementwise', fn }, inputs, small, givesBits(fn) ? 'bits' : 'real');
  return sizeOf(shape) === 1 ? reshape(result, shape) : broadcast(result, shape);
}

export const add = (a: Operand, b: Operand): Node => apply('add', a, b);
export const sub = (a: Operand, b: Operand): Node => apply('sub', a, b);
export const mul = (a: Operand, b: Operand): Node => apply('mul', a, b);
export const div = (a: Operand, b: Operand): Node => apply('div', a, b);
export const neg = (x: Operand): Node => apply('neg', x);
export const square = (x: Operand): Node => apply('mul', x, x);
export const select = (condition: Operand, a: Operand, b: Operand): Node => apply('select', condition, a, b);
