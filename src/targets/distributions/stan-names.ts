/** The library's distributions, by the names that Stan gives them: the public ones, in snake case. */
import * as graph from '../../compiler/graph/index.js';
import type { Node, Shape } from '../../compiler/index.js';
import type { ProperPrior } from '../supports.js';
import { boundedTransform, stanTransforms } from '../transforms/index.js';
import * as makers from './index.js';
import { type Law, lawOf, named, spreadOver } from './law.js';
import { drawBetween, logMassBetween } from './truncated.js';

const snakeCase = (name: string): string => name.replace(/[A-Z]|\d+/g, (start) => `_${start.toLowerCase()}`);

const families = new Map(Object.entries(makers).map(([name, { family }]) => [snakeCase(name), family]));

export const stanDistributions: Readonly<Record<string, Law>> = Object.fromEntries(
  [...families].map(([name, family]) => [name, lawOf(family)]),
);

/**
 * A distribution with constant arguments as the normalised prior of a Stan parameter, if it can be one. A number's is cut
 * to its bounds. A vector or a matrix must have the type that is the distribution's support, such as a simplex.
 */
export function stanPrior(
  name: string,
  args: readonly Node[],
  shape: Shape,
  low?: Node,
  high?: Node,
): ProperPrior | undefined {
  const [family, law] = [families.get(name), stanDistributions[name]];
  // Von Mises's density repeats, so it has no normaliser on a line.
  if (!family?.asPrior || family.asPrior.circles) return undefined;
  const [rank] = law.ranks;
  if (rank > 0) {
    if (low || high) return undefined;
    const transform =
      name === 'dirichlet' ? stanTransforms.simplex(shape) : family.asPrior.transform(shape, named(family, args));
    const batch = shape.slice(0, -rank);
    return {
      logProb: (value) => law.logProb(value, args),
      drawFree: (random) =>
        family.size
          ? (family.asPrior?.drawFree?.(random, spreadOver(family, args, batch), shape) as Node)
          : transform.unconstrain(law.draw(random, args, batch)),
    };
  }
  const bounds = [low ?? graph.literal(-Infinity), high ?? graph.literal(Infinity)];
  const logMass = logMassBetween(law, args, low, high);
  if (graph.literalValue(graph.apply('isFinite', logMass)) !== 1) return undefined;
  return {
    logProb: (value) => graph.sub(law.logProb(value, args), logMass),
    drawFree: (random) => drawBetween(random, law, args, bounds, boundedTransform(shape, low, high)),
  };
}
