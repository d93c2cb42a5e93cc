/** Checks declared constraints: of data at once, and of transformed parameters at every point. */
import * as graph from '../../compiler/graph/index.js';
import { apply, type Node, sub } from '../../compiler/graph/index.js';
import { knownLog } from '../../compiler/graph/logarithms.js';
import { InputError } from '../../errors.js';
import { isOffSimplex } from '../supports.js';
import { subscript } from '../values.js';
import { sumAll, sumLast } from '../vectors.js';
import { CallSite } from './execution/call-site.js';
import { rejecter } from './execution/guards.js';
import type { Scope } from './execution/machine.js';
import { compiler } from './execution/statements.js';
import { elementsOf, isKnown, type Numbers, shapeOf, type Value } from './execution/values.js';
import { elementwise, ofArrays } from './functions/operations.js';
import { rankOf, type StatementOf } from './syntax/tree.js';

/** Wide enough for float32, and for data that was rounded when it was saved. */
const TOLERANCE = 1e-4;

/** A NaN is outside every bound. */
const below = (x: Node, bound: graph.Operand): Node =>
  knownLog(x) && graph.literalValue(apply('lessEqual', bound, 0)) === 1
    ? graph.literal(0)
    : graph.not(apply('lessEqual', bound, x));

const OUTSIDE = {
  lower: elementwise(below, (x, bound) => Number(!(x >= bound))),
  upper: elementwise(
    (x, bound) => graph.not(apply('lessEqual', x, bound)),
    (x, bound) => Number(!(x <= bound)),
  ),
};

const differs = (x: Node, y: graph.Operand): Node => graph.not(graph.less(apply('abs', sub(x, y)), TOLERANCE));
const onDiagonal = (x: Node): Node => graph.equal(graph.positionsAlong(x, 0), graph.positionsAlong(x, 1));
const diagonalOf = (x: Node): Node => sumLast(graph.transposeMatrix(graph.select(onDiagonal(x), x, 0)));

type Faults = (x: Node) => Node[];

// Rounding can make two values equal that were strictly ordered.
const ordered: Faults = (x) => {
  const gaps = x.shape[0] - 1;
  return [below(graph.sliceAxis(x, 0, 1, gaps), graph.sliceAxis(x, 0, 0, gaps))];
};
const simplex: Faults = (x) => [isOffSimplex(x), below(x, 0)];
const factor: Faults = (x) => {
  const isAbove = graph.less(graph.positionsAlong(x, 0), graph.positionsAlong(x, 1));
  return [differs(graph.select(isAbove, x, 0), 0), below(diagonalOf(x), 0)];
};
const covariance: Faults = (x) => {
  const asymmetry = graph.div(sub(x, graph.transposeMatrix(x)), graph.add(apply('abs', x), 1));
  return [differs(asymmetry, 0), apply('isNaN', graph.cholesky(x))];
};

/** For one vector or matrix of each type, arrays that are nonzero somewhere if it is not of that type. */
const FAULTS: Readonly<Record<string, Faults>> = {
  ordered,
  positive_ordered: (x) => [...ordered(x), below(x, 0)],
  simplex,
  row_stochastic_matrix: simplex,
  column_stochastic_matrix: (x) => simplex(graph.transposeMatrix(x)),
  unit_vector: (x) => [differs(sumLast(graph.square(x)), 1)],
  sum_to_zero_vector: (x) => [differs(sumLast(x), 0)],
  sum_to_zero_matrix: (x) => [x, graph.transposeMatrix(x)].map((each) => differs(sumLast(each), 0)),
  cholesky_factor_cov: factor,
  cholesky_factor_corr: (x) => [...factor(x), differs(sumLast(graph.square(x)), 1)],
  cov_matrix: covariance,
  corr_matrix: (x) => [...covariance(x), differs(diagonalOf(x), 1)],
};

/** Throws if a value that is known breaks its constraint. If it depends on the parameters, such points are rejected. */
export function checkConstraints(
  declaration: StatementOf<'declare'>,
  scope: Scope,
  value = scope.variables.get(declaration.name)?.value as Value,
): void {
  const { machine } = scope;
  const { name, type, structure, members = [] } = declaration;
  if (Array.isArray(value)) {
    for (const [i, member] of members.entries()) checkConstraints(member, scope, value[i]);
    return;
  }
  if (elementsOf(value).length === 0) return;
  machine.line = declaration.line;
  const report = (faults: Numbers, complaint: (element: string, offset: number) => string): void => {
    if (!isKnown(faults)) rejecter(machine)(faults);
    else {
      const offset = elementsOf(faults).findIndex(Boolean);
      if (offset >= 0) throw new InputError(complaint(name + subscript(shapeOf(faults), offset), offset));
    }
  };
  for (const side of ['lower', 'upper'] as const) {
    const expression = declaration[side];
    if (!expression) continue;
    const bound = compiler.expression<Numbers>(expression, scope)();
    const at = (x: Numbers, offset: number): number => (typeof x === 'number' ? x : x.data[offset]);
    const faults = new CallSite(machine, OUTSIDE[side], []).map([value, bound]);
    report(
      faults,
      (element, i) =>
        `${element} is ${at(value, i)}, but must be at ${side === 'lower' ? 'least' : 'most'} ${at(bound, i)}.`,
    );
  }
  if (!structure) return;
  const ranks = [rankOf(type) - type.dims];
  const count = (x: Node): Node => FAULTS[structure](x).map(sumAll).reduce(graph.add);
  report(
    new CallSite(machine, ofArrays(count, ranks), []).map([value], ranks),
    (element) => `${element} is not a valid ${structure}.`,
  );
}
