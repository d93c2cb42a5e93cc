/** Cholesky factors and triangular solves as whole-array steps, one for each column. Array libraries lack both. */
import * as graph from '../../graph/index.js';
import { div, mul, type Node, type NodeOf, sliceAxis, sub } from '../../graph/index.js';

function cholesky(matrix: Node): Node {
  const [n] = matrix.shape;
  const columns: Node[] = [];
  for (let j = 0, rest = matrix; j < n; j++) {
    const column = sliceAxis(rest, 1, 0, 1);
    const pivot = graph.apply('sqrt', sliceAxis(column, 0, 0, 1));
    const below = div(sliceAxis(column, 0, 1, n - j - 1), pivot);
    columns.push(graph.concat([graph.filled([j, 1], 0), pivot, below], 0));
    const corner = graph.slice(rest, { starts: [1, 1], steps: [1, 1] }, [n - j - 1, n - j - 1]);
    rest = sub(corner, mul(below, graph.transposeMatrix(below)));
  }
  return graph.concat(columns, 1);
}

function solve(triangle: Node, right: Node, lower: boolean): Node {
  const [n] = triangle.shape;
  const rows: Node[] = new Array(n);
  for (let left = n - 1, rest = right; left >= 0; left--) {
    const i = lower ? n - 1 - left : left;
    const column = sliceAxis(triangle, 1, i, 1);
    rows[i] = div(sliceAxis(rest, 0, lower ? 0 : left, 1), sliceAxis(column, 0, i, 1));
    rest = sub(sliceAxis(rest, 0, lower ? 1 : 0, left), mul(sliceAxis(column, 0, lower ? i + 1 : 0, left), rows[i]));
  }
  return graph.concat(rows, 0);
}

/** A node with the same value and inputs, and no triangular algebra of its own. */
export const withoutTriangles = (node: NodeOf<'cholesky' | 'solveTriangular'>, [a, b]: readonly Node[]): Node =>
  node.op === 'cholesky' ? cholesky(a) : solve(a, b, node.lower);
