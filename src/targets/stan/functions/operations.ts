/** Stan's operators and reductions, and the way in which each function of gept's library becomes an operation. */
import * as graph from '../../../compiler/graph/index.js';
import { apply, type Node } from '../../../compiler/graph/index.js';
import { productWithLogs } from '../../../compiler/graph/logarithms.js';
import { lastAxis, sumAll, sumLast } from '../../vectors.js';
import { unarranged } from '../batching/build.js';
import type { Operation } from '../batching/tape.js';
import { vectorised } from '../batching/vectorise.js';

export const elementwise = (fn: (...x: Node[]) => Node, onNumbers?: Operation['onNumbers']): Operation => ({
  apply: (args) => fn(...args),
  onNumbers,
});

/** A function of vectors and matrices, whose arguments have these numbers of axes. */
export const ofArrays = (fn: (...x: Node[]) => Node, ranks: readonly number[]): Operation => ({
  apply: (args, batch) => vectorised(fn, args, ranks, batch),
});

const primitive = (fn: graph.ElementwiseOp): Operation => elementwise((...x) => apply(fn, ...x), graph.scalarOps[fn]);

/** Towards zero, as in C. */
const wholeQuotient = (a: Node, b: Node): Node => {
  const size = graph.floorDiv(apply('abs', a), apply('abs', b));
  return graph.select(graph.less(graph.mul(a, b), 0), graph.neg(size), size);
};

export const OPERATORS: Readonly<Record<string, Operation>> = {
  add: primitive('add'),
  subtract: primitive('sub'),
  minus: primitive('neg'),
  elt_multiply: elementwise(productWithLogs, graph.scalarOps.mul),
  elt_divide: primitive('div'),
  integer_divide: elementwise(wholeQuotient, (a, b) => Math.trunc(a / b) + 0),
  modulus: elementwise(
    (a, b) => graph.sub(a, graph.mul(wholeQuotient(a, b), b)),
    (a, b) => (a % b) + 0,
  ),
  to_int: elementwise(graph.truncate, Math.trunc),
  logical_lt: primitive('less'),
  logical_lte: primitive('lessEqual'),
  logical_gt: elementwise(
    (a, b) => graph.less(b, a),
    (a, b) => Number(a > b),
  ),
  logical_gte: elementwise(
    (a, b) => apply('lessEqual', b, a),
    (a, b) => Number(a >= b),
  ),
  logical_eq: primitive('equal'),
  logical_neq: elementwise(
    (a, b) => graph.not(graph.equal(a, b)),
    (a, b) => Number(a !== b),
  ),
  logical_negation: elementwise(
    (a) => graph.equal(a, 0),
    (a) => Number(a === 0),
  ),
  max: primitive('max'),
  min: primitive('min'),
};

export const SELECT = primitive('select');

export const IDENTITY = elementwise((x) => x);

/** Lists that were joined from pieces are summed piece by piece, so that the join is never made. */
function sumOfLists(x: Node): Node {
  if (x.shape.length === 1 && unarranged(x) !== x) return sumAll(unarranged(x));
  return x.op === 'concat' && x.axis === lastAxis(x) ? x.inputs.map(sumOfLists).reduce(graph.add) : sumLast(x);
}

export const SUM: Operation = { identity: 0, apply: ([x]) => sumOfLists(x), onNumbers: graph.scalarOps.add };

export const LOG_SUM_EXP: Operation = {
  identity: -Infinity,
  apply: ([x]) => graph.reshape(graph.logSumExp(x, [lastAxis(x)]), x.shape.slice(0, -1)),
};

/** The entry of a list at an index, from 1, that depends on the parameters. It is NaN out of range. */
export const PICK: Operation = {
  apply([list, index]) {
    const isChosen = graph.equal(
      graph.reshape(graph.sub(index, 1), [...index.shape, 1]),
      graph.iota(list.shape[lastAxis(list)]),
    );
    return graph.select(sumLast(isChosen), sumLast(graph.select(isChosen, list, 0)), Number.NaN);
  },
};
