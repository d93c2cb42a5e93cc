/**
 * A family of distributions is written once, as formulas on nodes. Its law adds what all share: broadcasting, invalid
 * arguments, and the edges of the support. Both `defineTarget`'s distributions and Stan's are made from laws.
 */
import * as graph from '../../compiler/graph/index.js';
import { type Node, select } from '../../compiler/graph/index.js';
import { type RandomStream, type Shape, type Tensor, tensorOf } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import { batchOf } from '../functions/matrices.js';
import type { Circle, Transform } from '../supports.js';
import { sumTrailing } from '../vectors.js';
import { type Domain, either, infinite, NEVER } from './domains.js';
import { type Tails, unlessCertain } from './tails.js';

export type Given<Name extends string = string> = Readonly<Record<Name, Node>>;

export interface Family<Name extends string = string> {
  readonly name: string;
  /** In the order of the call. */
  readonly arguments: Record<Name, Domain>;
  readonly discrete?: true;
  /** The axes of one value, if it is a vector or a matrix. */
  readonly rank?: number;
  /** The shape of such a value. It is absent if only the `size` of a draw tells it. */
  valueShape?(given: Given<Name>, size?: Node): Shape | undefined;
  /** What a draw needs to be told besides the arguments, as in "the number of trials". */
  readonly size?: string;
  /** A further condition that ties the arguments together. */
  readonly requires?: { readonly words: string; fails(given: Given<Name>): Node };
  /** Not 0 at the elements of x that put it outside the support. */
  outside(x: Node, given: Given<Name>): Node;
  /** Called only with x inside the support, or at `standIn`. */
  logProb(x: Node, given: Given<Name>): Node;
  /** Of x inside the support or on its edge. For a discrete family, x is whole. */
  tails?(x: Node, given: Given<Name>): Tails;
  /** The ends of the support, where they are not 0 and ∞. */
  lowest?(given: Given<Name>): Node;
  highest?(given: Given<Name>): Node;
  /** Replaces x outside the support, so that no NaN reaches a derivative. The default is ½. */
  readonly standIn?: number;
  /** An array of this shape. Arguments that are numbers come broadcast to it. The default is by `asPrior`. */
  draw?(random: RandomStream, given: Given<Name>, shape: Shape, size?: Node): Node;
  /** Absent for a discrete family. */
  readonly asPrior?: {
    transform(shape: Shape, given: Given<Name>): Transform;
    /** Draws the free coordinates. The default is by `draw`. */
    drawFree?(random: RandomStream, given: Given<Name>, shape: Shape): Node;
    circles?(shape: Shape): readonly Circle[];
  };
}

/** The axes before those of one value, or of one argument, are a batch. Results have one term for each of a batch. */
export interface Law {
  readonly discrete: boolean;
  /** The axes of one value, and then those of one of each argument. */
  readonly ranks: readonly number[];
  /** −∞ outside the support, and NaN where an argument is invalid. */
  logProb(x: Node, args: readonly Node[]): Node;
  tails?(x: Node, args: readonly Node[]): Tails;
  /** `size` is the order of a correlation matrix, or the number of a multinomial's trials. */
  draw(random: RandomStream, args: readonly Node[], batch?: Shape, size?: Node): Node;
}

export const named = (family: Family, args: readonly Node[]): Given =>
  Object.fromEntries(Object.keys(family.arguments).map((name, i) => [name, args[i]]));

const ranksOf = (family: Family): number[] => Object.values(family.arguments).map(({ rank = 0 }) => rank);

/** The shape that the arguments' batches, and any `others`, broadcast to. */
const commonBatch = (family: Family, args: readonly Node[], ...others: Shape[]): Shape =>
  graph.broadcastShapes([[], ...others, ...ranksOf(family).map((rank, i) => batchOf(args[i], rank))]);

/** The arguments as a draw takes them. */
export const spreadOver = (family: Family, args: readonly Node[], batch: Shape): Given =>
  named(
    family,
    ranksOf(family).map((rank, i) => (rank === 0 ? graph.broadcast(args[i], batch) : args[i])),
  );

/** Not 0 for each vector or matrix of `x` that has a flag. */
const anyWithin = (flags: Node, x: Node, rank: number): Node =>
  rank === 0 || graph.literalValue(flags) === 0
    ? rank === 0
      ? flags
      : NEVER
    : sumTrailing(graph.broadcast(flags, graph.broadcastShapes([flags.shape, x.shape])), rank);

export function lawOf(family: Family): Law {
  const { rank = 0, asPrior } = family;
  const invalid = (args: readonly Node[]): Node =>
    Object.values(family.arguments).reduce(
      (any, domain, i) => either(anyWithin(domain.outside(args[i]), args[i], domain.rank ?? 0), any),
      family.requires?.fails(named(family, args)) ?? NEVER,
    );
  const finished = (terms: Node, x: Node, args: readonly Node[]): Node =>
    graph.broadcast(select(invalid(args), Number.NaN, terms), commonBatch(family, args, batchOf(x, rank)));
  const split = (x: Node, given: Given) => {
    const flags = either(infinite(x), family.outside(x, given));
    return { outside: anyWithin(flags, x, rank), inside: select(flags, family.standIn ?? 0.5, x) };
  };
  function tails(value: Node, args: readonly Node[]): Tails {
    const [x, given] = [family.discrete ? graph.apply('floor', value) : value, named(family, args)];
    const { outside, inside } = split(x, given);
    const isAbove = graph.less(family.lowest?.(given) ?? 0, x);
    const [lower, upper] = unlessCertain(outside, isAbove, family.tails?.(inside, given) as Tails);
    return [finished(lower, x, args), finished(upper, x, args)];
  }
  return {
    discrete: family.discrete ?? false,
    ranks: [rank, ...ranksOf(family)],
    logProb(x, args) {
      const given = named(family, args);
      const { outside, inside } = split(x, given);
      return finished(select(outside, -Infinity, family.logProb(inside, given)), x, args);
    },
    tails: family.tails && tails,
    draw(random, args, copies = [], size) {
      if (!family.draw && !asPrior) throw new InputError(`gept cannot draw from ${family.name}.`);
      if (family.size && !size) throw new InputError(`A draw from ${family.name} needs { size }, ${family.size}.`);
      const batch = commonBatch(family, args, copies);
      const given = spreadOver(family, args, batch);
      const shape = [...batch, ...(family.valueShape?.(given, size) ?? [])];
      const drawn =
        family.draw?.(random, given, shape, size) ??
        (asPrior?.transform(shape, given).constrain(asPrior.drawFree?.(random, given, shape) as Node).value as Node);
      const flags = invalid(args);
      const isInvalid = graph.reshape(flags, [...flags.shape, ...graph.range(rank).map(() => 1)]);
      return graph.broadcast(select(isInvalid, Number.NaN, drawn), shape);
    },
  };
}

/** What a distribution that a user holds was made from. */
export interface Member {
  readonly family: Family;
  readonly args: readonly Node[];
  readonly batch: Shape;
  readonly size?: Node;
}

export const member = Symbol('member');

export const isDistribution = (value: unknown): value is { [member]: Member } =>
  typeof value === 'object' && value !== null && member in value;

/** One draw, of the distribution's own shape. */
export function drawFrom(distribution: { [member]: Member }, random: RandomStream): Tensor {
  const { family, args, batch, size } = distribution[member];
  return tensorOf(lawOf(family).draw(random, args, batch, size));
}
