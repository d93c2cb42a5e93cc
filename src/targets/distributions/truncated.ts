/** A distribution of one number, cut down to an interval and normalised again. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, less, mul, type Node, select, sub } from '../../compiler/graph/index.js';
import { log, logAddExp } from '../../compiler/graph/logarithms.js';
import type { RandomStream, Shape } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import { type ShapeOption, shapeOption } from '../options.js';
import { declaredShape, type Transform } from '../supports.js';
import { boundedTransform } from '../transforms/bounds.js';
import { commonShape, type Numeric, showValue, toNode } from '../values.js';
import { firstAccepted, standardUniform } from '../variates.js';
import { sumAll } from '../vectors.js';
import { below, either, reals } from './domains.js';
import {
  type ContinuousDistribution,
  type Cumulative,
  checkRequirement,
  type Distribution,
  distributionOf,
} from './family.js';
import { type Family, type Given, isDistribution, type Law, lawOf, member } from './law.js';
import { logBetween, type Tails } from './tails.js';

const tailsAt = (law: Law, args: readonly Node[], x: Node): Tails => law.tails?.(x, args) as Tails;

/** The tails just below `low`, which the interval includes. */
const tailsBefore = (law: Law, args: readonly Node[], low: Node): Tails =>
  tailsAt(law, args, law.discrete ? sub(graph.ceil(low), 1) : low);

/** log P(low ≤ X ≤ high), for a law that has tails. A bound may be absent. */
export function logMassBetween(law: Law, args: readonly Node[], low?: Node, high?: Node): Node {
  const from = low && graph.literalValue(low) !== -Infinity ? tailsBefore(law, args, low) : undefined;
  const to = high && graph.literalValue(high) !== Infinity ? tailsAt(law, args, high) : undefined;
  return from && to ? logBetween(from, to) : (from?.[1] ?? to?.[0] ?? graph.literal(0));
}

/** Bisection is in asinh of the free coordinate, which reaches 10¹⁷ either way. */
const BISECTION = { reach: 40, steps: 52 };

/** A draw of the free coordinates by inverting the distribution function, for the elements that are wanted. */
function byBisection(
  random: RandomStream,
  shape: Shape,
  isWanted: Node,
  ends: Tails[],
  tailsOf: (u: Node) => Tails,
): Node {
  const share = standardUniform(random, shape);
  const [lower, upper] = [0, 1].map((side) =>
    logAddExp(add(ends[0][side], log(sub(1, share))), add(ends[1][side], log(share))),
  );
  const step = ([middle, width]: Node[]): Node[] => {
    const tails = tailsOf(graph.sinh(middle));
    const isShort = select(less(lower, upper), less(tails[0], lower), less(upper, tails[1]));
    return [add(middle, select(isShort, width, graph.neg(width))), mul(width, 0.5)];
  };
  const initial = [graph.filled(shape, 0), graph.literal(BISECTION.reach / 2)];
  return graph.sinh(graph.whileLoop(initial, () => sumAll(isWanted), step, BISECTION.steps)[0]);
}

/**
 * A draw between two bounds, in the coordinates of a transform that keeps to them. Draws of the whole distribution are
 * tried first. Where the interval is known to hold enough of its mass, they cannot all fail.
 */
export function drawBetween(
  random: RandomStream,
  law: Law,
  args: readonly Node[],
  [low, high]: Node[],
  { shape, constrain, unconstrain }: Transform,
): Node {
  const half = law.discrete ? 0.5 : 0;
  const proposal = (own: RandomStream): Node => unconstrain(add(law.draw(own, args, shape), half));
  const holds = (mass: number): boolean =>
    graph.literalValue(apply('lessEqual', Math.log(mass), logMassBetween(law, args, low, high))) === 1;
  if (holds(1)) return proposal(random);
  const propose = (own: RandomStream) => {
    const value = proposal(own);
    return { value, isAccepted: apply('isFinite', value) };
  };
  if (holds(0.3)) return firstAccepted(random, shape, propose);
  const tried = firstAccepted(random, shape, propose, { tries: 16 });
  const ends = [tailsBefore(law, args, low), tailsAt(law, args, high)];
  // Below an upper bound alone, the value falls as its coordinate rises.
  const [first, second] = [0, 1].map((u) => constrain(graph.filled(shape, u)).value);
  const direction = select(less(second, first), -1, 1);
  const tailsOf = (u: Node): Tails => tailsAt(law, args, constrain(mul(u, direction)).value);
  const isLeft = apply('isNaN', tried);
  return select(isLeft, mul(byBisection(random, shape, isLeft, ends, tailsOf), direction), tried);
}

function truncatedFamily(base: Family): Family {
  const law = lawOf(base);
  const inner = (given: Given): Node[] => Object.keys(base.arguments).map((name) => given[name]);
  const logMass = (given: Given, low = given.from, high = given.to): Node =>
    logMassBetween(law, inner(given), low, high);
  const isOnLine = (given: Given): boolean => graph.literalValue(base.outside(graph.literal(-1), given)) === 0;
  const lowest = (given: Given): Node =>
    apply('max', given.from, base.lowest?.(given) ?? (isOnLine(given) ? -Infinity : 0));
  const highest = (given: Given): Node => apply('min', given.to, base.highest?.(given) ?? Infinity);
  // A count k stands for the stretch from k to k + 1.
  const transform = (shape: Shape, given: Given) =>
    base.discrete
      ? boundedTransform(shape, graph.ceil(lowest(given)), add(apply('floor', highest(given)), 1))
      : boundedTransform(shape, lowest(given), highest(given));

  const drawFree = (random: RandomStream, given: Given, shape: Shape): Node =>
    drawBetween(random, law, inner(given), [given.from, given.to], transform(shape, given));
  const drawCount: Family['draw'] = (random, given, shape) =>
    apply(
      'floor',
      apply('min', add(transform(shape, given).constrain(drawFree(random, given, shape)).value, 0.25), highest(given)),
    );

  return {
    name: `truncated ${base.name}`,
    arguments: { ...base.arguments, from: reals, to: reals },
    discrete: base.discrete,
    standIn: base.standIn,
    requires: {
      words: 'an interval that holds some of its probability',
      fails: (given) =>
        either(base.requires?.fails(given) ?? graph.literal(0), graph.not(less(-Infinity, logMass(given)))),
    },
    outside: (x, given) => either(base.outside(x, given), either(below(x, given.from), below(given.to, x))),
    logProb: (x, given) => sub(base.logProb(x, given), logMass(given)),
    tails: (x, given) => [
      sub(logMass(given, given.from, x), logMass(given)),
      sub(logMass(given, base.discrete ? add(x, 1) : x), logMass(given)),
    ],
    lowest,
    highest,
    ...(base.discrete ? { draw: drawCount } : { asPrior: { transform, drawFree } }),
  };
}

/** `distribution`, given that low ≤ X ≤ high. A bound may be infinite. */
export function truncated<Whole extends Distribution & Cumulative>(
  distribution: Whole,
  low: Numeric,
  high: Numeric,
  ...options: [options?: ShapeOption]
): Whole extends ContinuousDistribution ? ContinuousDistribution & Cumulative : Distribution & Cumulative;
export function truncated(distribution: unknown, low: Numeric, high: Numeric, ...options: unknown[]) {
  const usage = 'truncated(distribution, low, high)';
  const whole = isDistribution(distribution) ? distribution[member] : undefined;
  if (!whole?.family.tails || whole.family.arguments.from) {
    const found = whole?.family.name ?? showValue(distribution);
    throw new InputError(
      `${usage} needs a whole distribution that has a logCdf, such as normal(0, 1), but got ${found}.`,
    );
  }
  const [from, to] = [toNode(low, `The low of ${usage}`), toNode(high, `The high of ${usage}`)];
  const natural = commonShape(usage, { distribution: whole.batch, low: from.shape, high: to.shape });
  const [family, args] = [truncatedFamily(whole.family), [...whole.args, from, to]];
  checkRequirement(family, args);
  return distributionOf({ family, args, batch: declaredShape(usage, natural, shapeOption(usage, options)) });
}
