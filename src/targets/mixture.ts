/** Reads a target's claim to be a mixture of Gaussians, and checks it against the density as written. */

import * as graph from '../compiler/graph/index.js';
import { InputError } from '../errors.js';
import { logSumExp, sum } from '../numbers.js';
import { checkedArgument, positives, reals } from './distributions/domains.js';
import { checkKeys } from './options.js';
import type { DiagonalMixture } from './target.js';
import { type Numeric, showShape } from './values.js';

export interface MixtureDefinition {
  /** One row for each component. */
  readonly means: Numeric;
  /** One number, one for each component, or one for each component and coordinate. */
  readonly sds: Numeric;
  /** Equal if absent. They need not sum to 1. */
  readonly weights?: Numeric;
}

function readMixture(definition: MixtureDefinition, dim: number): DiagonalMixture {
  checkKeys('mixture', definition, ['means', 'sds', 'weights']);
  const means = checkedArgument(definition.means, 'mixture.means', reals);
  const sds = checkedArgument(definition.sds, 'mixture.sds', positives);
  const weights = checkedArgument(definition.weights ?? 1, 'mixture.weights', positives);
  const count = means.shape[0] || 1;
  const table = (key: string, node: graph.Node, allowed: graph.Shape[]): number[][] => {
    if (!allowed.some((shape) => graph.sameShape(shape, node.shape))) {
      const expected = allowed.map(showShape).join(' or ');
      throw new InputError(`mixture.${key} must have shape ${expected}, but has shape ${showShape(node.shape)}.`);
    }
    const columns = node.shape.length === 1 ? graph.reshape(node, [count, 1]) : node;
    const values = graph.constantValues(graph.broadcast(columns, [count, dim]));
    return graph.range(count).map((k) => [...values.subarray(k * dim, (k + 1) * dim)]);
  };
  const shares = table('weights', weights, [[], [count]]).map(([weight]) => weight);
  const total = sum(shares);
  return {
    means: table('means', means, [[count, dim]]),
    sds: table('sds', sds, [[], [count], [count, dim]]),
    weights: shares.map((share) => share / total),
  };
}

/** Up to a constant. */
function mixtureLogDensity({ weights, means, sds }: DiagonalMixture, x: readonly number[]): number {
  const terms = weights.map((weight, k) =>
    x.reduce((sum, xi, i) => sum - 0.5 * ((xi - means[k][i]) / sds[k][i]) ** 2 - Math.log(sds[k][i]), Math.log(weight)),
  );
  return logSumExp(terms);
}

const CHECKED_COMPONENTS = 64;

// Loose enough for a density whose constants were rounded to float32.
const TOLERANCE = 0.01;

export function checkedMixture(
  definition: MixtureDefinition,
  dim: number,
  logDensity: (x: readonly number[]) => number,
): DiagonalMixture {
  const mixture = readMixture(definition, dim);
  const stride = Math.ceil(mixture.means.length / CHECKED_COMPONENTS);
  let offset: number | undefined;
  for (let k = 0; k < mixture.means.length; k += stride) {
    for (const reach of [0, 1.5]) {
      const x = mixture.means[k].map((mean, i) => mean + reach * Math.cos(k + i * i) * mixture.sds[k][i]);
      const difference = logDensity(x) - mixtureLogDensity(mixture, x);
      offset ??= difference;
      if (!(Math.abs(difference - offset) < TOLERANCE)) {
        throw new InputError(
          `mixture does not describe logDensity: near component ${k + 1} their logs differ by ` +
            `${(difference - offset).toPrecision(3)} beyond a constant. Correct it, or leave it out.`,
        );
      }
    }
  }
  return mixture;
}
