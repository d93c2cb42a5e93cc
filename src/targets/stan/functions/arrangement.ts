/** Stan's functions that make, measure or rearrange containers. They do no arithmetic on what they move. */
import { range, sizeOf } from '../../../compiler/graph/index.js';
import { InputError } from '../../../errors.js';
import { between, partOf, position } from '../execution/indexing.js';
import {
  type Container,
  checkSameShape,
  elementsOf,
  entryOf,
  filled,
  joined,
  known,
  listOf,
  matrixOf,
  type Numbers,
  shapeOf,
  stacked,
  transposed,
  type Value,
} from '../execution/values.js';
import type { Type } from '../syntax/tree.js';

/** `types` are those of the arguments. stanc3 has checked them, so each function states what it takes. */
type Arrangement = (args: never, types: readonly Type[], result: Type) => Value;

const size = (n: number): number => known(n, 'This size or position');

const run = (from: number, count: number): Container => between(size(from), from + size(count) - 1);

/** A vector as a column, and a row vector as a row. */
function asMatrix(x: Numbers, { base }: Type): Container {
  const data = elementsOf(x);
  return shapeOf(x).length === 2
    ? (x as Container)
    : { shape: base === 'vector' ? [data.length, 1] : [1, data.length], data };
}

/** Arrays are read row by row, and matrices column by column. */
const inOrder = (x: Numbers, { base }: Type): Float64Array =>
  elementsOf(base === 'matrix' ? transposed(x as Container) : x);

function appended(a: Container, b: Container): Container {
  if (a.shape[0] > 0 && b.shape[0] > 0) checkSameShape(a.shape.slice(1), b.shape.slice(1));
  return { shape: (a.shape[0] > 0 ? a : b).shape.with(0, a.shape[0] + b.shape[0]), data: joined([a, b]) };
}

const append =
  (turn: (x: Container) => Container): Arrangement =>
  (args: Numbers[], types, result) => {
    if (result.base !== 'matrix') return listOf(joined(args));
    const [a, b] = args.map((x, i) => turn(asMatrix(x, types[i])));
    return turn(appended(a, b));
  };

function repeated([x, ...counts]: [Numbers, ...number[]]): Container {
  const elements = elementsOf(x);
  const all = filled([...counts.map(size), ...shapeOf(x)], elements[0]);
  for (let start = 0; start < all.data.length && elements.length > 1; start += elements.length)
    all.data.set(elements, start);
  return all;
}

function toMatrix([x, rows, columns, isByColumn = 1]: [Container, ...number[]], [type]: readonly Type[]): Container {
  if (rows === undefined) return asMatrix(x, type);
  const data = inOrder(x, type);
  checkSameShape([size(rows) * size(columns)], [data.length]);
  return isByColumn ? transposed({ shape: [columns, rows], data }) : { shape: [rows, columns], data };
}

const spaced = (n: number, at: (i: number) => number): Container => listOf(Float64Array.from(range(size(n)), at));

const linspaced = ([n, low, high]: number[]): Container =>
  spaced(n, (i) => (i === n - 1 ? size(high) : size(low) + (i * (high - low)) / (n - 1)));

/** As Eigen spaces integers: by a whole step, or repeating each value equally often. */
const linspacedIntegers = ([n, low, high]: number[]): Container =>
  spaced(n, (i) => {
    if (n === 1) return high;
    const width = high - low;
    return (
      low + (width + 1 < n ? Math.floor(i / Math.floor((n + width) / (width + 1))) : i * Math.floor(width / (n - 1)))
    );
  });

const sortedIndices = (data: Float64Array, direction: number): Container =>
  listOf(between(1, data.length).data.sort((i, j) => direction * (data[i - 1] - data[j - 1])));

/** Quicker ways for values that are known. In a graph, sorting takes n² comparisons. */
export const OF_KNOWN_VALUES: Readonly<Record<string, (data: Float64Array) => Numbers>> = {
  sort_asc: (data) => listOf(data.toSorted()),
  sort_desc: (data) => listOf(data.toSorted().reverse()),
  sort_indices_asc: (data) => sortedIndices(data, 1),
  sort_indices_desc: (data) => sortedIndices(data, -1),
  max: (data) => data.reduce((a, b) => Math.max(a, b), -Infinity),
  min: (data) => data.reduce((a, b) => Math.min(a, b), Infinity),
};

/** R's seventh type, which interpolates between order statistics. */
function quantile([x, p]: [Container, Numbers]): Numbers {
  const sorted = known(x, 'A quantile').data.toSorted();
  const at = (share: number): number => {
    const index = (sorted.length - 1) * share;
    return sorted[Math.floor(index)] + (index % 1) * (sorted[Math.ceil(index)] - sorted[Math.floor(index)]);
  };
  return typeof p === 'number' ? at(p) : listOf(p.data.map(at));
}

/** The values, columns and starts of rows of a matrix in compressed sparse row form. */
function sparseForm([matrix]: [Container]): Container[] {
  const { shape, data } = known(matrix, 'The pattern of this sparse matrix');
  const [values, columns, starts]: number[][] = [[], [], [1]];
  for (let i = 0; i < shape[0]; i++) {
    for (let j = 0; j < shape[1]; j++) {
      if (data[i * shape[1] + j] === 0) continue;
      values.push(data[i * shape[1] + j]);
      columns.push(j + 1);
    }
    starts.push(values.length + 1);
  }
  return [values, columns, starts].map((list) => listOf(Float64Array.from(list)));
}

function denseForm([rows, columns, values, indices, starts]: [number, number, ...Container[]]): Container {
  const matrix = filled([rows, columns], 0);
  for (let i = 0; i < rows; i++) {
    for (let k = starts.data[i] - 1; k < starts.data[i + 1] - 1; k++) {
      matrix.data[i * columns + position(indices.data[k], columns)] = values.data[k];
    }
  }
  return matrix;
}

function symmetrized([{ shape, data }]: [Container]): Container {
  if (shape[0] !== shape[1]) throw new InputError('The matrix must be square.');
  return matrixOf(shape[0], shape[0], (i, j) => data[Math.max(i, j) * shape[0] + Math.min(i, j)]);
}

/** The same function for each kind of list. */
const forEachKind = (prefix: string, fn: Arrangement): Record<string, Arrangement> =>
  Object.fromEntries(['array', 'int_array', 'vector', 'row_vector'].map((kind) => [`${prefix}_${kind}`, fn]));

const flattened: Arrangement = ([x]: [Numbers], [type]) => listOf(inOrder(x, type));

type Sized = [Container, ...number[]];

export const ARRANGEMENTS: Readonly<Record<string, Arrangement>> = {
  rows: ([x]: [Container], [type]) => asMatrix(x, type).shape[0],
  cols: ([x]: [Container], [type]) => asMatrix(x, type).shape[1],
  size: ([x]: [Numbers], [type]) => (type.dims > 0 ? shapeOf(x)[0] : sizeOf(shapeOf(x))),
  num_elements: ([x]: [Numbers]) => sizeOf(shapeOf(x)),
  dims([x]: [Numbers], [{ base }]) {
    const shape = shapeOf(x);
    const axes = base === 'vector' ? [...shape, 1] : base === 'row_vector' ? shape.toSpliced(-1, 0, 1) : shape;
    return listOf(Float64Array.from(axes));
  },
  transpose: ([x]: [Container]) => transposed(x),
  rep_array: repeated,
  rep_vector: repeated,
  rep_row_vector: repeated,
  rep_matrix: (args: [Numbers, number], [{ base }]) =>
    base === 'vector' ? transposed(repeated(args)) : repeated(args),
  append_array: ([a, b]: Container[]) => appended(a, b),
  append_row: append((x) => x),
  append_col: append(transposed),
  to_vector: flattened,
  to_row_vector: flattened,
  to_array_1d: flattened,
  to_array_2d: ([x]: [Container]) => x,
  to_row_vector_array: ([x]: [Container]) => x,
  to_vector_array: ([x]: [Container]) => transposed(x),
  to_matrix: toMatrix,
  head: ([x, n]: Sized) => partOf(x, [run(1, n)]),
  tail: ([x, n]: Sized) => partOf(x, [run(x.shape[0] - size(n) + 1, n)]),
  segment: ([x, from, n]: Sized) => partOf(x, [run(from, n)]),
  row: ([x, i]: Sized) => partOf(x, [size(i)]),
  col: ([x, j]: Sized) => partOf(x, [run(1, x.shape[0]), size(j)]),
  block: ([x, i, j, rows, columns]: Sized) => partOf(x, [run(i, rows), run(j, columns)]),
  sub_col: ([x, i, j, n]: Sized) => partOf(x, [run(i, n), size(j)]),
  sub_row: ([x, i, j, n]: Sized) => partOf(x, [size(i), run(j, n)]),
  diagonal: ([{ shape, data }]: [Container]) => spaced(Math.min(...shape), (i) => data[i * (shape[1] + 1)]),
  diag_matrix: ([{ data }]: [Container]) => matrixOf(data.length, data.length, (i, j) => (i === j ? data[i] : 0)),
  identity_matrix: ([n]: number[]) => matrixOf(size(n), n, (i, j) => Number(i === j)),
  symmetrize_from_lower_tri: symmetrized,
  reverse: ([x]: [Container]) =>
    x.shape[0] === 0 ? x : stacked(range(x.shape[0]).map((i) => entryOf(x, x.shape[0] - 1 - i))),
  ...forEachKind('zeros', ([n]: number[]) => filled([size(n)], 0)),
  ...forEachKind('ones', ([n]: number[]) => filled([size(n)], 1)),
  ...forEachKind('one_hot', ([n, k]: number[]) => spaced(n, (i) => Number(i === position(size(k), n)))),
  ...forEachKind('linspaced', linspaced),
  linspaced_int_array: linspacedIntegers,
  uniform_simplex: ([n]: number[]) => filled([size(n)], 1 / n),
  rank: ([x, i]: Sized) =>
    known(x, 'A rank').data.filter((value) => value < x.data[position(size(i), x.data.length)]).length,
  quantile,
  csr_extract: sparseForm,
  csr_extract_w: (args: [Container]) => sparseForm(args)[0],
  csr_extract_v: (args: [Container]) => sparseForm(args)[1],
  csr_extract_u: (args: [Container]) => sparseForm(args)[2],
  csr_to_dense_matrix: denseForm,
};
