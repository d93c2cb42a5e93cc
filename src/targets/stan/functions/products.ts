/** Products, sums and the like. Those over lists are recorded as lists, so that calls of any length form one batch. */
import * as graph from '../../../compiler/graph/index.js';
import { type Node, range } from '../../../compiler/graph/index.js';
import { InputError } from '../../../errors.js';
import { times } from '../../functions/matrices.js';
import { showShape } from '../../values.js';
import { CallSite } from '../execution/call-site.js';
import { partOf } from '../execution/indexing.js';
import type { Machine } from '../execution/machine.js';
import { type Container, checkSameShape, elementsOf, listOf, type Numbers } from '../execution/values.js';
import { isScalar, rankOf, type Type } from '../syntax/tree.js';
import type { Binder } from './binding.js';
import { LOG_SUM_EXP, OPERATORS, ofArrays, SUM } from './operations.js';
import { productPadding, withPadding } from './ragged.js';

export function summer(machine: Machine): (x: Numbers) => number {
  const site = new CallSite(machine, SUM, []);
  return (x) => (typeof x === 'number' ? x : site.list(x.data));
}

function dotProduct(machine: Machine): (args: Container[]) => number {
  const [product, sum] = [new CallSite(machine, OPERATORS.elt_multiply, []), summer(machine)];
  return ([a, b = a]) => {
    checkSameShape(a.shape, b.shape);
    return sum(product.map([a, b]));
  };
}

function matrixProduct(machine: Machine, types: readonly Type[]): (args: Container[]) => Numbers {
  const isOuter = types[0].base === 'vector';
  const outer = (a: Node, b: Node): Node => graph.mul(graph.reshape(a, [...a.shape, 1]), b);
  const ranks = types.map(rankOf);
  const site = new CallSite(machine, ofArrays(isOuter ? outer : times, ranks));
  const multiply = withPadding(site, isOuter ? undefined : productPadding(ranks));
  return ([a, b]) => {
    if (isOuter || a.shape[a.shape.length - 1] === b.shape[0]) return multiply([a, b]);
    throw new InputError(`The sizes ${showShape(a.shape)} and ${showShape(b.shape)} cannot be multiplied.`);
  };
}

function sparseProduct(machine: Machine) {
  const [product, sum] = [new CallSite(machine, OPERATORS.elt_multiply, []), new CallSite(machine, SUM, [])];
  return ([rows, , values, columns, starts, vector]: [number, number, ...Container[]]): Container => {
    const terms = elementsOf(product.map([values, partOf(vector, [columns])]));
    return listOf(
      Float64Array.from(range(rows), (i) => sum.list(terms.subarray(starts.data[i] - 1, starts.data[i + 1] - 1))),
    );
  };
}

export const bindProduct: Binder = ({ name, args }, { machine }) => {
  const types = args.map(({ type }) => type);
  switch (name) {
    case 'multiply':
      return types[0].base === 'row_vector' && types[1].base === 'vector'
        ? dotProduct(machine)
        : matrixProduct(machine, types);
    case 'dot_product':
    case 'dot_self':
      return dotProduct(machine);
    case 'csr_matrix_times_vector':
      return sparseProduct(machine);
    case 'sum':
    case 'mean': {
      const [sum, divide] = [summer(machine), new CallSite(machine, OPERATORS.elt_divide, [])];
      return ([x]: Container[]) => (name === 'sum' ? sum(x) : divide.two(sum(x), x.data.length));
    }
    case 'log_sum_exp': {
      const site = new CallSite(machine, LOG_SUM_EXP, []);
      return args.length === 1 && !isScalar(types[0]) ? ([x]: Container[]) => site.list(x.data) : undefined;
    }
    default:
      return undefined;
  }
};
