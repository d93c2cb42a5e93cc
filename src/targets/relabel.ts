/** Undoes label switching in what is reported, by sorting the states of each draw. The chains never see it. */

import * as graph from '../compiler/graph/index.js';
import { equal, less, type Node, select } from '../compiler/graph/index.js';
import { hostFunction, nodeOf, type Tensor, tensorOf } from '../compiler/index.js';
import { InputError } from '../errors.js';
import { checkKeys } from './options.js';
import type { ParameterLayout } from './parameters.js';
import { showShape, showValue } from './values.js';
import { sumLast } from './vectors.js';

export interface Relabelling<Name extends string = string> {
  /** The parameter, of shape [states], that is put in increasing order. */
  readonly by: Name;
  /** The other parameters whose last axis runs over the states. */
  readonly vectors?: readonly Name[];
  /** The parameters whose last two axes do. */
  readonly matrices?: readonly Name[];
}

type Values = Record<string, Tensor>;

/** [to, from]: 1 where state `from` has rank `to`. Ties keep their order. */
function sortingPermutation(key: Node): Node {
  const [n] = key.shape;
  const asColumn = (x: Node): Node => graph.reshape(x, [n, 1]);
  const positions = graph.iota(n);
  const before = select(equal(key, asColumn(key)), less(positions, asColumn(positions)), less(key, asColumn(key)));
  return equal(asColumn(positions), sumLast(before));
}

const permuteLast = (x: Node, permutation: Node): Node =>
  sumLast(select(permutation, graph.reshape(x, x.shape.toSpliced(-1, 0, 1)), 0));

function checkShapes({ by, vectors = [], matrices = [] }: Relabelling, layout: ParameterLayout): number {
  const shapeOf = (name: string): graph.Shape => {
    const variable = layout.variables.find((candidate) => candidate.name === name);
    if (!variable) throw new InputError(`relabel names ${showValue(name)}, which is not a parameter.`);
    return variable.shape;
  };
  if (!Array.isArray(vectors) || !Array.isArray(matrices)) {
    throw new InputError('relabel.vectors and relabel.matrices must be arrays of names.');
  }
  const [n, ...more] = shapeOf(by);
  if (!n || more.length > 0)
    throw new InputError(`relabel.by must name a vector, but ${by} has shape ${showShape(shapeOf(by))}.`);
  for (const name of [...vectors, ...matrices]) {
    const ending = matrices.includes(name) ? [n, n] : [n];
    if (!graph.sameShape(shapeOf(name).slice(-ending.length), ending)) {
      throw new InputError(
        `To be relabelled, ${name} must have a shape that ends in ${showShape(ending)}, but has ${showShape(shapeOf(name))}.`,
      );
    }
  }
  return n;
}

/** The function that sorts the states. A parameter left off the lists would spoil the draws silently, so that is tested. */
export function stateSorter(
  relabel: Relabelling,
  layout: ParameterLayout,
  logLikelihood: (values: Values) => Tensor,
): (values: Values) => Values {
  checkKeys('relabel', relabel, ['by', 'vectors', 'matrices']);
  const n = checkShapes(relabel, layout);
  const { by, vectors = [], matrices = [] } = relabel;
  const permuted = (values: Values, permutation: Node): Values => {
    const along = (x: Node): Node => permuteLast(x, permutation);
    const both = (x: Node): Node => graph.transposeMatrix(along(graph.transposeMatrix(along(x))));
    const changed = [by, ...vectors, ...matrices].map((name) => {
      return [name, tensorOf((matrices.includes(name) ? both : along)(nodeOf(values[name])))];
    });
    return { ...values, ...Object.fromEntries(changed) };
  };

  const rotation = sortingPermutation(graph.mod(graph.add(graph.iota(n), 1), n));
  const compare = (x: Tensor): Tensor[] =>
    [layout.constrain(x), permuted(layout.constrain(x), rotation)].map(logLikelihood);
  const point = graph.range(layout.dim).map((i) => Math.cos(1 + i * i));
  const [[before], [after]] = hostFunction(compare, [[layout.dim]])(point);
  if (Math.abs(after - before) > 1e-7 + 1e-9 * Math.abs(before)) {
    throw new InputError(
      'The likelihood changes when the states are relabelled; list in relabel every parameter that belongs to the ' +
        'states, with transition matrices under matrices.',
    );
  }
  return (values) => permuted(values, sortingPermutation(nodeOf(values[by])));
}
