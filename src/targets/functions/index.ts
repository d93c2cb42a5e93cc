/** The library's functions that users call, on tensors. */
import * as graph from '../../compiler/graph/index.js';
import { type Node, type Tensor, tensorOf } from '../../compiler/index.js';
import { derived } from '../../compiler/tracing/trace.js';
import { InputError } from '../../errors.js';
import { checkCount, checkFunctions, checkKeys } from '../options.js';
import { type Numeric, nodeWithGaps, showShape, showValue, toNode } from '../values.js';
import { flatten, sliceLast } from '../vectors.js';
import * as eigen from './eigen.js';
import * as matrices from './matrices.js';
import { solveOde } from './ode.js';

function squareMatrix(caller: string, matrix: Numeric): Node {
  const node = toNode(matrix, `The matrix given to ${caller}`);
  if (node.shape.length === 2 && node.shape[0] === node.shape[1]) return node;
  throw new InputError(`${caller} needs a square matrix, but got shape ${showShape(node.shape)}.`);
}

/** The eigenvalues, ascending, and unit eigenvectors in columns. Both have first derivatives. */
export function symmetricEigen(matrix: Numeric): { values: Tensor; vectors: Tensor } {
  const { values, vectors } = eigen.symmetricEigen(squareMatrix('symmetricEigen', matrix));
  return { values: tensorOf(values), vectors: tensorOf(vectors) };
}

export const matrixExp = (matrix: Numeric): Tensor => tensorOf(matrices.matrixExp(squareMatrix('matrixExp', matrix)));

export interface OdeintOptions {
  /** The relative and the absolute error allowed in a step. Both are 10⁻⁶ by default. */
  readonly rtol?: number;
  readonly atol?: number;
  /** Between two of the times. */
  readonly maxSteps?: number;
  /** Takes an implicit method, whose steps are dearer but are not limited by fast decays. */
  readonly stiff?: boolean;
}

function checkedOptions(options: OdeintOptions) {
  checkKeys('odeint', options, ['rtol', 'atol', 'maxSteps', 'stiff']);
  const { rtol, atol, maxSteps, stiff } = options;
  for (const [name, value] of Object.entries({ rtol, atol })) {
    if (value === undefined || (typeof value === 'number' && value > 0 && value < Infinity)) continue;
    throw new InputError(`The ${name} of odeint must be a positive number, but is ${showValue(value)}.`);
  }
  if (maxSteps !== undefined) checkCount('The maxSteps of odeint', maxSteps);
  return { relativeTolerance: rtol, absoluteTolerance: atol, maxSteps, isStiff: stiff };
}

/**
 * The solution of dy/dt = f(t, y) that is `y0` at `times[0]`, with a row for each time. It has first derivatives in
 * `y0`, the times and whatever `f` reads. It is NaN from where the solve fails.
 */
export function odeint(
  f: (t: Tensor, y: Tensor) => Numeric,
  y0: Numeric,
  times: Numeric,
  options: OdeintOptions = {},
): Tensor {
  checkFunctions({ 'The f of odeint(f, y0, times)': f });
  const [start, grid] = [toNode(y0, 'The y0 of odeint'), toNode(times, 'The times of odeint')];
  if (grid.shape.length !== 1 || grid.shape[0] === 0) {
    throw new InputError(
      `The times of odeint must be a vector that starts at the time of y0, but have shape ${showShape(grid.shape)}.`,
    );
  }
  const back = graph.isConstant(grid)
    ? graph.constantValues(grid).findIndex((t, i, all) => t < all[i - 1] || !Number.isFinite(t))
    : -1;
  if (back >= 0)
    throw new InputError(
      `The times of odeint must be finite and must not decrease, but element [${back + 1}] breaks that.`,
    );
  const slope = (t: Node, y: Node): Node => {
    const rate = nodeWithGaps(f(tensorOf(t), tensorOf(graph.reshape(y, start.shape))), "The result of odeint's f");
    if (graph.sameShape(graph.withoutOnes(rate.shape), graph.withoutOnes(start.shape))) return flatten(rate);
    throw new InputError(
      `The f of odeint(f, y0, times) takes (t, y) and must give the shape of y0, ${showShape(start.shape)}, but gave ${showShape(rate.shape)}.`,
    );
  };
  const [count] = grid.shape;
  return derived(() => {
    const [t0, later] = [graph.reshape(sliceLast(grid, 0, 1), []), sliceLast(grid, 1, count - 1)];
    const path = solveOde(slope, flatten(start), t0, later, [], checkedOptions(options));
    return [graph.reshape(graph.concat([flatten(start), flatten(path)], 0), [count, ...start.shape])];
  })[0];
}
