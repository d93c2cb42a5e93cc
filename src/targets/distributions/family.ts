/** The distributions that users call: a law, with checks on what it is given, on tensors. */

import type { Node } from '../../compiler/graph/index.js';
import * as graph from '../../compiler/graph/index.js';
import { type Shape, type Tensor, tensorOf } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import { batchOf } from '../functions/matrices.js';
import { noteObserved } from '../observed.js';
import { isRecord, type ShapeOption, shapeOption } from '../options.js';
import { type Declaration, declare, declaredShape, type Parameter } from '../supports.js';
import { commonShape, type Numeric, showShape, toNode } from '../values.js';
import { checkedArgument, counts, type Domain } from './domains.js';
import { type Family, type Given, lawOf, type Member, member, named, spreadOver } from './law.js';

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

/** The function that a user calls, with these arguments and then any options. */
export type Maker<Arguments extends unknown[], Made, Options = ShapeOption> = ((
  ...call: [...Arguments, options?: Options]
) => Made) & { readonly family: Family };

export type Continuous<Arguments extends unknown[]> = Maker<Arguments, ContinuousDistribution & Cumulative>;
export type Discrete<Arguments extends unknown[]> = Maker<Arguments, Distribution & Cumulative>;
export type Sized = ShapeOption & { readonly size?: Numeric };

const usageOf = (family: Family): string => `${family.name}(${Object.keys(family.arguments).join(', ')})`;

function declaration({ family, args, batch, size }: Member, name: string): Declaration {
  const { asPrior } = family;
  if (!asPrior && !family.discrete)
    throw new InputError(`${family.name} cannot be the prior of ${name}; put it in logPrior.`);
  if (!asPrior) {
    throw new InputError(
      `The parameter ${name} has the discrete distribution ${family.name}, but parameters must be continuous; ` +
        'sum it out of the likelihood with logSumExp.',
    );
  }
  if (family.size && !size)
    throw new InputError(`As the prior of ${name}, ${usageOf(family)} needs { size }, ${family.size}.`);
  const given = named(family, args);
  const shape = [...batch, ...(family.valueShape?.(given, size) ?? [])];
  const transform = asPrior.transform(shape, given);
  return {
    transform,
    prior: {
      logProb: (value) => graph.broadcast(family.logProb(value, given), batch),
      drawFree: (random) =>
        asPrior.drawFree?.(random, spreadOver(family, args, batch), shape) ??
        transform.unconstrain(lawOf(family).draw(random, args, batch, size)),
    },
    flat: false,
    ...(asPrior.circles && { circles: asPrior.circles(shape) }),
  };
}

function checkValue(owner: string, x: Node, rank: number, expected: Shape | undefined): void {
  const found = x.shape.slice(x.shape.length - rank);
  if (x.shape.length >= rank && graph.sameShape(found, expected ?? found.map(() => found[0]))) return;
  const kind =
    rank === 1
      ? `vectors of length ${expected ?? 'n'} along the last axis`
      : `matrices of shape ${expected ? showShape(expected) : '[n, n]'} along the last two axes`;
  throw new InputError(`${owner} needs ${kind}, but the value has shape ${showShape(x.shape)}.`);
}

/** A member of a family, as a user holds it. */
export function distributionOf(made: Member): ContinuousDistribution & Cumulative {
  const { family, args, batch, size } = made;
  const [law, usage] = [lawOf(family), usageOf(family)];
  const [rank, ...ranks] = law.ranks;
  const shapes = Object.fromEntries(Object.keys(family.arguments).map((name, i) => [name, batchOf(args[i], ranks[i])]));
  const method = (name: string, formula: (x: Node) => Node | undefined) => (value: Numeric) => {
    const owner = `${usage}.${name}`;
    const x = toNode(value, `The value given to ${owner}`);
    checkValue(owner, x, rank, family.valueShape?.(named(family, args), size));
    const whole = commonShape(owner, { 'the value': batchOf(x, rank), ...shapes, 'the distribution': batch });
    const terms = formula(x);
    if (!terms) throw new InputError(`${usage} has no ${name}.`);
    return tensorOf(graph.broadcast(terms, whole));
  };
  return Object.assign(
    {
      logProb: method('logProb', (x) => law.logProb(noteObserved(x), args)),
      logCdf: method('logCdf', (x) => law.tails?.(x, args)[0]),
      logCcdf: method('logCcdf', (x) => law.tails?.(x, args)[1]),
      [declare]: (name: string) => declaration(made, name),
    },
    { [member]: made },
  );
}

/** Refuses arguments that break the family's own condition, if that can be seen now. */
export function checkRequirement(family: Family, args: readonly Node[]): void {
  const unmet = family.requires?.fails(named(family, args));
  if (unmet && graph.isConstant(unmet) && graph.constantValues(unmet).includes(1)) {
    throw new InputError(`${usageOf(family)} needs ${family.requires?.words}.`);
  }
}

/** The member that the arguments of a user's call name. */
function memberOf(family: Family, call: readonly unknown[]): Member {
  const [domains, usage] = [Object.entries(family.arguments), usageOf(family)];
  const trailing = call.slice(domains.length);
  const { size, ...options } = family.size && isRecord(trailing[0]) ? trailing[0] : { size: undefined };
  const asked = shapeOption(usage, size === undefined ? trailing : trailing.with(0, options));
  const args = domains.map(([name, domain], i) => checkedArgument(call[i], `The ${name} of ${usage}`, domain));
  const shapes = Object.fromEntries(domains.map(([name, { rank = 0 }], i) => [name, batchOf(args[i], rank)]));
  const batch = declaredShape(usage, commonShape(usage, shapes), asked);
  family.valueShape?.(named(family, args));
  checkRequirement(family, args);
  return {
    family,
    args,
    batch,
    size: size === undefined ? size : checkedArgument(size, `The size of ${usage}`, counts),
  };
}

/** The function that makes the members of a family. */
export function distribution<Name extends string>(family: Family<Name>) {
  const make = (...call: unknown[]) => distributionOf(memberOf(family, call));
  return Object.assign(make, { family: family as Family });
}

/** A family with other arguments, from which `convert` finds the first's. `own` replaces any of its formulas. */
export function reparameterised<Name extends string>(
  { family: base }: { family: Family },
  name: string,
  domains: Record<Name, Domain>,
  convert: (given: Given<Name>) => graph.Operand[],
  own: Partial<Family<Name>> = {},
) {
  const inBase = (given: Given<Name>): Given =>
    named(
      base,
      convert(given).map((each) => graph.add(each, 0)),
    );
  const forDraw = (given: Given<Name>, shape: Shape): Given =>
    spreadOver(base, Object.values(inBase(given)), shape.slice(0, shape.length - (base.rank ?? 0)));
  const { valueShape, tails, lowest, highest, draw, asPrior } = base;
  const drawFree = asPrior?.drawFree;
  return distribution<Name>({
    ...base,
    name,
    arguments: domains,
    requires: undefined,
    valueShape: valueShape && ((given, size) => valueShape(inBase(given), size)),
    outside: (x, given) => base.outside(x, inBase(given)),
    logProb: (x, given) => base.logProb(x, inBase(given)),
    tails: tails && ((x, given) => tails(x, inBase(given))),
    lowest: lowest && ((given) => lowest(inBase(given))),
    highest: highest && ((given) => highest(inBase(given))),
    draw: draw && ((random, given, shape, size) => draw(random, forDraw(given, shape), shape, size)),
    asPrior: asPrior && {
      transform: (shape, given) => asPrior.transform(shape, inBase(given)),
      drawFree: drawFree && ((random, given, shape) => drawFree(random, forDraw(given, shape), shape)),
    },
    ...own,
  });
}
