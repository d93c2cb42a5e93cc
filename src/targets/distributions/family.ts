/** What all elementwise distributions share: checked arguments, broadcasting, and the edges of the support. */

import * as graph from '../../compiler/graph/index.js';
import { type Node, select } from '../../compiler/graph/index.js';
import { type RandomStream, type Shape, type Tensor, tensorOf } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import { type ShapeOption, shapeOption } from '../options.js';
import { type Declaration, declare, declaredShape, type Parameter, type Transform } from '../supports.js';
import { commonShape, type Numeric, toNode } from '../values.js';
import { checkedArgument, type Domain, either, infinite, NEVER } from './domains.js';
import { type Tails, unlessCertain } from './tails.js';

export interface Distribution {
  /** The normalised log density or mass of each element: −∞ outside the support, NaN if an argument is invalid. */
  logProb(value: Numeric): Tensor;
}

/** The distribution function of each element, and its complement. Both keep their digits far into the tails. */
export interface Cumulative {
  /** log P(X ≤ value). */
  logCdf(value: Numeric): Tensor;
  /** log P(X > value). */
  logCcdf(value: Numeric): Tensor;
}

/** A distribution that can also be the prior of a parameter. */
export interface ContinuousDistribution extends Distribution, Parameter {}

export type Options = [options?: ShapeOption];

export interface Family<Name extends string> {
  readonly name: string;
  /** In the order of the call. */
  readonly arguments: Record<Name, Domain>;
  /** A further condition that ties the arguments together. */
  readonly requires?: { readonly words: string; fails(given: Record<Name, Node>): Node };
  outside(x: Node, given: Record<Name, Node>): Node;
  /** Called only with x inside the support, or at `standIn`. */
  logProb(x: Node, given: Record<Name, Node>): Node;
  /** Of x inside the support or on its edge. For a discrete family, x is whole. */
  tails(x: Node, given: Record<Name, Node>): Tails;
  /** The lower end of the support, if it has one other than 0. */
  lowest?(given: Record<Name, Node>): Node;
  /** Replaces x outside the support, so that no NaN reaches a derivative. The default is ½. */
  readonly standIn?: number;
  /** Absent for a discrete family. */
  readonly asPrior?: {
    transform(shape: Shape, given: Record<Name, Node>): Transform;
    /** Draws the free coordinates. The arguments come broadcast to `shape`. */
    drawFree(random: RandomStream, given: Record<Name, Node>, shape: Shape): Node;
  };
}

const mapValues = <Name extends string, A, B>(record: Record<Name, A>, change: (value: A) => B): Record<Name, B> =>
  Object.fromEntries(Object.entries<A>(record).map(([name, value]) => [name, change(value)])) as Record<Name, B>;

/** One member of a family, from the arguments of the user's call. */
export function distribution<Name extends string>(
  call: readonly unknown[],
  family: Family<Name>,
): ContinuousDistribution & Cumulative {
  const names = Object.keys(family.arguments) as Name[];
  const usage = `${family.name}(${names.join(', ')})`;
  const asked = shapeOption(usage, call.slice(names.length));
  const checked = names.map((name, i) => checkedArgument(call[i], `The ${name} of ${usage}`, family.arguments[name]));
  const given = Object.fromEntries(names.map((name, i) => [name, checked[i].node])) as Record<Name, Node>;
  const shapes = mapValues(given, (node) => node.shape);
  const shape = declaredShape(usage, commonShape(usage, shapes), asked);
  const unmet = family.requires?.fails(given) ?? NEVER;
  if (graph.isConstant(unmet) && graph.constantValues(unmet).includes(1)) {
    throw new InputError(`${usage} needs ${family.requires?.words}.`);
  }
  const invalid = checked.reduce((any, argument) => either(argument.invalid, any), unmet);

  /** A method of the distribution, from its formula for one value. */
  const method = (name: string, formula: (x: Node) => Node) => (value: Numeric) => {
    const x = toNode(value, `The value given to ${usage}.${name}`);
    const whole = commonShape(`${usage}.${name}`, { 'the value': x.shape, ...shapes, 'the distribution': shape });
    return tensorOf(graph.broadcast(select(invalid, Number.NaN, formula(x)), whole));
  };
  const split = (x: Node) => {
    const outside = either(infinite(x), family.outside(x, given));
    return { outside, inside: select(outside, family.standIn ?? 0.5, x) };
  };
  function tails(value: Node): Tails {
    const x = family.asPrior ? value : graph.apply('floor', value);
    const { outside, inside } = split(x);
    return unlessCertain(outside, graph.less(family.lowest?.(given) ?? 0, x), family.tails(inside, given));
  }

  return {
    logProb: method('logProb', (x) => select(split(x).outside, -Infinity, family.logProb(split(x).inside, given))),
    logCdf: method('logCdf', (x) => tails(x)[0]),
    logCcdf: method('logCcdf', (x) => tails(x)[1]),
    [declare](name: string): Declaration {
      const { asPrior } = family;
      if (!asPrior) {
        throw new InputError(
          `The parameter ${name} has the discrete distribution ${family.name}, but parameters must be continuous; ` +
            'sum it out of the likelihood with logSumExp.',
        );
      }
      const spread = mapValues(given, (node) => graph.broadcast(node, shape));
      return {
        transform: asPrior.transform(shape, given),
        prior: {
          logProb: (value) => graph.broadcast(family.logProb(value, given), shape),
          drawFree: (random) => asPrior.drawFree(random, spread, shape),
        },
        flat: false,
      };
    },
  };
}
