/** The vector–Jacobian product of each operation but the loop. Each is a graph, so it can be differentiated again. */
import * as graph from '../graph/index.js';
import { add, apply, div, mul, type Node, type NodeOf, neg, range, select, square, sub } from '../graph/index.js';

/** From the cotangent g and the result y, the cotangent of one operand, before it is summed to that operand's shape. */
type Partial = (g: Node, y: Node, a: Node, b: Node) => Node;

const same: Partial = (g) => g;
const nonZero = (x: Node): Node => select(graph.equal(x, 0), 1, x);

/** Whether `x` is the sum in a log-sum-exp. Where it is 0 so is every term, and no cotangent should pass. */
const isSumOfExps = (x: Node): boolean => x.op === 'reduce' && graph.operandsOf(x.inputs[0], 'exp') !== undefined;

/** An operand that is absent here has no derivative. Choices (max, min, select) also get a guard, in cotangent.ts. */
const ELEMENTWISE: { readonly [Fn in graph.ElementwiseOp]?: readonly (Partial | undefined)[] } = {
  add: [same, same],
  sub: [same, (g) => neg(g)],
  mul: [(g, _y, _a, b) => mul(g, b), (g, _y, a) => mul(g, a)],
  div: [(g, _y, _a, b) => div(g, b), (g, y, _a, b) => neg(mul(div(g, b), y))],
  pow: [
    (g, _y, a, b) => mul(mul(g, b), apply('pow', a, sub(nonZero(b), 1))),
    (g, y, a) => mul(mul(g, y), apply('log', nonZero(a))),
  ],
  max: [same, same],
  min: [same, same],
  select: [undefined, same, same],
  neg: [(g) => neg(g)],
  abs: [(g, _y, x) => select(graph.less(x, 0), neg(g), g)],
  sqrt: [(g, y) => div(mul(g, 0.5), y)],
  exp: [(g, y) => mul(g, y)],
  expm1: [(g, y) => mul(g, add(y, 1))],
  log: [(g, _y, x) => div(g, isSumOfExps(x.op === 'reshape' ? x.inputs[0] : x) ? nonZero(x) : x)],
  log1p: [(g, _y, x) => div(g, add(x, 1))],
  sin: [(g, _y, x) => mul(g, apply('cos', x))],
  cos: [(g, _y, x) => neg(mul(g, apply('sin', x)))],
  atan: [(g, _y, x) => div(g, add(square(x), 1))],
  tanh: [(g, y) => mul(g, sub(1, square(y)))],
  sigmoid: [(g, y) => mul(g, mul(y, sub(1, y)))],
  softplus: [(g, _y, x) => mul(g, apply('sigmoid', x))],
  erf: [(g, _y, x) => mul(mul(g, 2 / Math.sqrt(Math.PI)), apply('exp', neg(square(x))))],
};

const isSquare = (node: Node): boolean => node.inputs[0] === node.inputs[1] && !!graph.operandsOf(node, 'mul');

/** Whether a cotangent passes from `node` to its input at `position`. A square passes all of it to the first. */
export function passesDerivative(node: Node, position: number): boolean {
  switch (node.op) {
    case 'elementwise':
      return ELEMENTWISE[node.fn]?.[position] !== undefined && !(position === 1 && isSquare(node));
    case 'reduce':
      return node.reducer !== 'peak';
    case 'gather':
    case 'scatterAdd':
      return position === 0;
    case 'read':
      return false;
    case 'loop':
      return position > 0;
    default:
      return true;
  }
}

const asBatch = (matrix: Node): Node => graph.reshape(matrix, [1, ...matrix.shape]);
const times = (a: Node, b: Node): Node => graph.reshape(graph.matmul(asBatch(a), asBatch(b)), [a.shape[0], b.shape[1]]);

/** The lower triangle of a matrix, with its diagonal scaled. */
function lowerPart(matrix: Node, diagonal: number): Node {
  const [row, column] = [graph.positionsAlong(matrix, 0), graph.positionsAlong(matrix, 1)];
  return mul(matrix, select(graph.equal(row, column), diagonal, graph.less(column, row)));
}

/** A batch of matrices transposed, to multiply `g`. Data is only viewed so: a copy would double what a gradient reads. */
function transposedFor(g: Node, matrices: Node): Node {
  const [batch, rows, columns] = matrices.shape;
  if (matrices.op !== 'constant' || graph.isConstant(g) || rows === 1 || columns === 1)
    return graph.transposeMatrix(matrices);
  return graph.internedNode({ op: 'transpose', order: [0, 2, 1] }, [matrices], [batch, columns, rows], 'real');
}

/** Murray (2016), "Differentiation of the Cholesky decomposition", for a matrix given by its lower triangle. */
function choleskyCotangent(factor: Node, g: Node): Node {
  const upper = graph.transposeMatrix(factor);
  const solve = (right: Node): Node => graph.transposeMatrix(graph.solveTriangular(upper, right, false));
  const whole = solve(solve(lowerPart(times(upper, g), 0.5)));
  return lowerPart(add(whole, graph.transposeMatrix(whole)), 0.5);
}

function solveCotangent(node: NodeOf<'solveTriangular'>, position: number, g: Node): Node {
  const { transposeMatrix } = graph;
  const right = graph.solveTriangular(transposeMatrix(node.inputs[0]), g, !node.lower);
  if (position === 1) return right;
  if (node.lower) return neg(lowerPart(times(right, transposeMatrix(node)), 1));
  return neg(transposeMatrix(lowerPart(times(node, transposeMatrix(right)), 1)));
}

/** The cotangent of one input of `node`, from g, that of `node`. If the input was broadcast, it is not yet summed. */
export function inputCotangent(node: Node, position: number, g: Node): Node {
  const [x, other] = node.inputs;
  switch (node.op) {
    case 'elementwise':
      return isSquare(node) ? mul(mul(g, 2), x) : (ELEMENTWISE[node.fn] as Partial[])[position](g, node, x, other);
    case 'broadcast':
      return g;
    case 'reshape':
      return graph.reshape(g, x.shape);
    case 'transpose':
      return graph.transpose(
        g,
        range(node.order.length).map((axis) => node.order.indexOf(axis)),
      );
    case 'slice':
      return graph.embed(g, node, x.shape);
    case 'embed':
      return graph.slice(g, node, x.shape);
    case 'concat': {
      const start = node.inputs.slice(0, position).reduce((sum, { shape }) => sum + shape[node.axis], 0);
      return graph.sliceAxis(g, node.axis, start, node.inputs[position].shape[node.axis]);
    }
    case 'reduce': {
      if (node.reducer === 'sum') return graph.broadcast(g, x.shape);
      const isLargest = graph.equal(x, node);
      return select(isLargest, div(g, graph.reduce('sum', isLargest, node.axes)), 0);
    }
    case 'matmul':
      return position === 0 ? graph.matmul(g, transposedFor(g, other)) : graph.matmul(transposedFor(g, x), g);
    case 'gather':
      return graph.scatterAdd(g, other, x.shape[0]);
    case 'scatterAdd':
      return graph.gather(g, other);
    case 'cholesky':
      return choleskyCotangent(node, g);
    case 'solveTriangular':
      return solveCotangent(node, position, g);
    default:
      throw new Error(`A ${node.op} node has no derivative of its own.`);
  }
}
