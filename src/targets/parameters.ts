/** Lays named parameters out along one unconstrained vector, and gives their values, priors and Jacobians there. */

import * as graph from '../compiler/graph/index.js';
import { nodeOf, type Tensor, tensorOf } from '../compiler/index.js';
import { InputError } from '../errors.js';
import { plainFunction } from './black-box/plain-function.js';
import { isRecord } from './options.js';
import { type Declaration, declare, type Parameter } from './supports.js';
import type { CompiledTarget, Variable } from './target.js';
import { showValue, subscript } from './values.js';
import { flatten, sumAll } from './vectors.js';

type Node = graph.Node;

export interface ParameterLayout {
  readonly dim: number;
  readonly variables: readonly Variable[];
  readonly freeShapes: CompiledTarget['freeShapes'];
  /** The parameters whose prior is flat on an unbounded set. */
  readonly improper: readonly string[];
  /** Those, and the parameters whose prior is 1 on a bounded set whose volume is not 1. */
  readonly unnormalised: readonly string[];
  /** Each parameter's value at the point x, of shape [dim]. */
  constrain(x: Tensor): Record<string, Tensor>;
  /** The inverse, from the elements of all the variables. It is not finite outside the support or on its edge. */
  unconstrain(values: ArrayLike<number>): Float64Array;
  /** The elements of all the variables at a point, on plain numbers. */
  valuesAt(x: ArrayLike<number>): number[];
  /** The name of the parameter that a coordinate belongs to. */
  ownerOf(coordinate: number): string;
  /** For each element of the variables, whether it is held fixed. */
  readonly isHeld: readonly boolean[];
  /** The declared priors as written, and every Jacobian: a scalar. */
  logPrior(x: Tensor): Tensor;
  readonly prior: CompiledTarget['prior'];
  readonly describe: CompiledTarget['describe'];
}

// These head columns of draws.csv or name dimensions of posterior.nc.
const RESERVED = ['chain', 'copy', 'draw'];

export function checkName(name: string): void {
  if (RESERVED.includes(name))
    throw new InputError(`The name "${name}" is taken in the files of draws; choose another.`);
  if (name.trim() === '' || /[[\]/\p{Cc}]/u.test(name)) {
    throw new InputError(
      `The name ${JSON.stringify(name)} is blank or holds a bracket, a slash or a control character.`,
    );
  }
}

/** `mu`, `theta[3]`, `A[1,2]`: one for each element, in row-major order. */
export const elementNames = (variables: readonly Variable[]): string[] =>
  variables.flatMap(({ name, shape }) => graph.range(graph.sizeOf(shape)).map((i) => name + subscript(shape, i)));

const DESCRIBED = 24;

export const listNames = (names: readonly string[]): string =>
  names.slice(0, DESCRIBED).join(', ') + (names.length > DESCRIBED ? `, and ${names.length - DESCRIBED} more` : '');

export const describePoint = (names: readonly string[], values: ArrayLike<number>): string =>
  listNames(names.map((name, i) => (i < DESCRIBED ? `${name} = ${Number(values[i].toPrecision(6))}` : name)));

function declarationOf(name: string, parameter: unknown): Declaration {
  checkName(name);
  if (isRecord(parameter) && declare in parameter) return (parameter as unknown as Parameter)[declare](name);
  throw new InputError(
    `The parameter ${name} must be a distribution such as normal(0, 1) or a support such as real(), but is ` +
      `${showValue(parameter)}. A prior that depends on other parameters goes in logPrior.`,
  );
}

function isNormalised({ flat, prior, transform }: Declaration): boolean {
  if (!flat || !prior) return !flat;
  const free = graph.filled(transform.freeShape, 0);
  const logHeight = sumAll(prior.logProb(transform.constrain(free).value, free));
  return graph.isConstant(logHeight) && Math.abs(graph.constantValues(logHeight)[0]) < 1e-9;
}

const total = (terms: readonly Node[]): Tensor =>
  tensorOf(terms.reduce((sum, term) => graph.add(sum, sumAll(term)), graph.literal(0)));

export function layOut(parameters: unknown): ParameterLayout {
  if (!isRecord(parameters) || Object.keys(parameters).length === 0) {
    throw new InputError('parameters must name at least one parameter, as in { mu: normal(0, 1) }.');
  }
  let dim = 0;
  const readers = new Map<string, (x: Tensor) => Node>();
  const slots = Object.entries(parameters).map(([name, parameter]) => {
    const declaration = declarationOf(name, parameter);
    const { freeShape, constrain } = declaration.transform;
    const [start, size] = [dim, graph.sizeOf(freeShape)];
    dim += size;
    const free = (x: Tensor): Node => graph.reshape(graph.sliceAxis(nodeOf(x), 0, start, size), freeShape);
    const at = (x: Tensor) => constrain(free(x), (other) => readers.get(other)?.(x) as Node);
    readers.set(name, (x) => at(x).value);
    const priorTerms = (x: Tensor): Node[] =>
      declaration.prior ? [declaration.prior.logProb(at(x).value, free(x))] : [];
    return { ...declaration, name, start, size, at, priorTerms };
  });
  const sampled = slots.filter(({ size }) => size > 0);
  const improper = sampled.filter(({ prior }) => !prior);

  const prior: ParameterLayout['prior'] = {
    flat: improper.flatMap(({ start, size }) => graph.range(size).map((i) => start + i)),
    logDensity: (x) =>
      total(slots.flatMap(({ prior, priorTerms, at }) => (prior ? [...priorTerms(x), at(x).logJacobian] : []))),
    sample(random) {
      const draws = sampled.map(({ prior, size }) =>
        prior ? flatten(prior.drawFree(random)) : graph.filled([size], 0),
      );
      return tensorOf(graph.concat(draws, 0));
    },
  };
  const variables = slots.map(({ name, transform: { shape }, circles }) => ({
    name,
    shape,
    ...(circles && { circles }),
  }));
  const joined = (parts: readonly Node[]): Tensor => tensorOf(graph.concat(parts.map(flatten), 0));
  const valuesAt = plainFunction((x) => joined(slots.map(({ at }) => at(x).value)), dim);
  const isHeld = slots.flatMap((slot) => slot.isHeld ?? new Array(graph.sizeOf(slot.transform.shape)).fill(false));
  const freeAt = plainFunction((values) => {
    let end = 0;
    const given = new Map<string, Node>();
    const parts = slots.map(({ name, transform: { shape, unconstrain } }) => {
      const start = end;
      end += graph.sizeOf(shape);
      const value = graph.reshape(graph.sliceAxis(nodeOf(values), 0, start, end - start), shape);
      given.set(name, value);
      return unconstrain(value, (other) => given.get(other) as Node);
    });
    return joined(parts);
  }, isHeld.length);
  return {
    dim,
    variables,
    freeShapes: sampled.flatMap(({ transform: { shape, freeShape, coordinatesPerElement } }) =>
      coordinatesPerElement ? graph.range(coordinatesPerElement).map(() => shape) : [freeShape],
    ),
    valuesAt,
    unconstrain: (values) => Float64Array.from(freeAt(values)),
    ownerOf: (coordinate) => sampled.findLast(({ start }) => start <= coordinate)?.name ?? '',
    isHeld,
    describe: (x) => describePoint(elementNames(variables), valuesAt(x)),
    improper: improper.map(({ name }) => name),
    unnormalised: sampled.filter((slot) => !isNormalised(slot)).map(({ name }) => name),
    constrain: (x) => Object.fromEntries(slots.map(({ name, at }) => [name, tensorOf(at(x).value)])),
    logPrior: (x) =>
      total(slots.flatMap(({ flat, priorTerms, at }) => [...(flat ? [] : priorTerms(x)), at(x).logJacobian])),
    prior: improper.length < sampled.length ? prior : undefined,
  };
}
