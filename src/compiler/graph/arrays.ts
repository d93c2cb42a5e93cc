/** What each array operation means, in plain float64 loops. */
import type { Node, Window } from './node.js';
import { type ElementwiseOp, scalarOps } from './scalar-ops.js';
import { type Shape, sizeOf, stridesOf, withRank } from './shape.js';

/** For each element of `shape` in order, start + Σ index·stride. */
function offsets(shape: Shape, strides: readonly number[], start = 0): Int32Array {
  let found = Int32Array.of(start);
  shape.forEach((length, axis) => {
    const longer = new Int32Array(found.length * length);
    for (let i = 0; i < found.length; i++) {
      for (let j = 0; j < length; j++) longer[i * length + j] = found[i] + j * strides[axis];
    }
    found = longer;
  });
  return found;
}

/** Where each element of `to` lies in an array of shape `from` that broadcasts to it. */
function broadcastOffsets(from: Shape, to: Shape): Int32Array {
  const padded = withRank(from, to.length);
  const strides = stridesOf(padded).map((stride, axis) => (padded[axis] === 1 ? 0 : stride));
  return offsets(to, strides);
}

function windowOffsets({ starts, steps }: Window, part: Shape, whole: Shape): Int32Array {
  const strides = stridesOf(whole);
  const start = strides.reduce((sum, stride, axis) => sum + stride * starts[axis], 0);
  const stepStrides = strides.map((stride, axis) => stride * steps[axis]);
  return offsets(part, stepStrides, start);
}

function pick(values: Float64Array, places: Int32Array): Float64Array {
  const picked = new Float64Array(places.length);
  for (let i = 0; i < places.length; i++) picked[i] = values[places[i]];
  return picked;
}

const clampIndex = (index: number, length: number): number => (index > 0 ? Math.min(Math.trunc(index), length - 1) : 0);

function matmul([batches, rows, columns]: Shape, inner: number, a: Float64Array, b: Float64Array): Float64Array {
  const out = new Float64Array(batches * rows * columns);
  for (let row = 0; row < batches * rows; row++) {
    const right = Math.floor(row / rows) * inner * columns;
    for (let j = 0; j < columns; j++) {
      let sum = 0;
      for (let k = 0; k < inner; k++) sum += a[row * inner + k] * b[right + k * columns + j];
      out[row * columns + j] = sum;
    }
  }
  return out;
}

function cholesky(n: number, matrix: Float64Array): Float64Array {
  const factor = new Float64Array(n * n);
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      let rest = matrix[i * n + j];
      for (let k = 0; k < j; k++) rest -= factor[i * n + k] * factor[j * n + k];
      factor[i * n + j] = i === j ? Math.sqrt(rest) : rest / factor[j * n + j];
    }
  }
  return factor;
}

function solveTriangular([n, m]: Shape, lower: boolean, triangle: Float64Array, right: Float64Array): Float64Array {
  const out = right.slice();
  const at = (step: number): number => (lower ? step : n - 1 - step);
  for (let step = 0; step < n; step++) {
    const i = at(step);
    for (let j = 0; j < m; j++) {
      for (let k = 0; k < step; k++) out[i * m + j] -= triangle[i * n + at(k)] * out[at(k) * m + j];
      out[i * m + j] /= triangle[i * n + i];
    }
  }
  return out;
}

/** Each operand has one element, or as many as `out`. Arithmetic has loops of its own, as a call would box each number. */
function elementwise(
  name: ElementwiseOp,
  [a, b = a, c = a, d = a]: readonly Float64Array[],
  out: Float64Array,
): Float64Array {
  const [p, q, r, s] = [a, b, c, d].map(({ length }) => (length === 1 ? 0 : 1));
  const fn: (...operands: number[]) => number = scalarOps[name];
  if (name === 'add') for (let i = 0; i < out.length; i++) out[i] = a[i * p] + b[i * q];
  else if (name === 'sub') for (let i = 0; i < out.length; i++) out[i] = a[i * p] - b[i * q];
  else if (name === 'mul') for (let i = 0; i < out.length; i++) out[i] = a[i * p] * b[i * q];
  else if (name === 'neg') for (let i = 0; i < out.length; i++) out[i] = -a[i * p];
  else for (let i = 0; i < out.length; i++) out[i] = fn(a[i * p], b[i * q], c[i * r], d[i * s]);
  return out;
}

/** The value of `node`, given those of its inputs. Leaves and loops are the interpreter's business. */
export function applyOperation(node: Node, values: readonly Float64Array[]): Float64Array {
  const { shape, inputs } = node;
  const [first, second] = values;
  const out = new Float64Array(sizeOf(shape));
  switch (node.op) {
    case 'elementwise': {
      const operands = values.map((operand, i) =>
        operand.length === out.length || operand.length === 1
          ? operand
          : pick(operand, broadcastOffsets(inputs[i].shape, shape)),
      );
      return elementwise(node.fn, operands, out);
    }
    case 'reshape':
      return first;
    case 'broadcast':
      return pick(first, broadcastOffsets(inputs[0].shape, shape));
    case 'transpose': {
      const strides = node.order.map((axis) => stridesOf(inputs[0].shape)[axis]);
      return pick(first, offsets(shape, strides));
    }
    case 'slice':
      return pick(first, windowOffsets(node, shape, inputs[0].shape));
    case 'embed':
      for (const [i, place] of windowOffsets(node, inputs[0].shape, shape).entries()) out[place] = first[i];
      return out;
    case 'concat': {
      const strides = stridesOf(shape);
      let start = 0;
      inputs.forEach((part, k) => {
        for (const [i, place] of offsets(part.shape, strides, start).entries()) out[place] = values[k][i];
        start += part.shape[node.axis] * strides[node.axis];
      });
      return out;
    }
    case 'reduce': {
      if (node.reducer === 'sum' && out.length === 1) {
        for (let i = 0; i < first.length; i++) out[0] += first[i];
        return out;
      }
      const combine = node.reducer === 'sum' ? scalarOps.add : scalarOps.max;
      const places = broadcastOffsets(shape, inputs[0].shape);
      if (node.reducer !== 'sum') out.fill(-Infinity);
      for (let i = 0; i < first.length; i++) out[places[i]] = combine(out[places[i]], first[i]);
      return out;
    }
    case 'matmul':
      return matmul(shape, inputs[0].shape[2], first, second);
    case 'gather': {
      const width = sizeOf(shape.slice(1));
      const source = (i: number): number => clampIndex(second[Math.floor(i / width)], inputs[0].shape[0]);
      return out.map((_, i) => first[source(i) * width + (i % width)]);
    }
    case 'scatterAdd': {
      const width = sizeOf(shape.slice(1));
      for (let i = 0; i < first.length; i++) {
        out[clampIndex(second[Math.floor(i / width)], shape[0]) * width + (i % width)] += first[i];
      }
      return out;
    }
    case 'cholesky':
      return cholesky(shape[0], first);
    case 'solveTriangular':
      return solveTriangular(shape, node.lower, first, second);
    default:
      throw new Error(`A ${node.op} node has no value here.`);
  }
}
