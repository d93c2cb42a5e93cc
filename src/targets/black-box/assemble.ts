/** Makes a black box on vectors from its costly part, whether that is JavaScript or another process. */

import { sizeOf } from '../../compiler/graph/shape.js';
import { type Tensor, valueAndGrad } from '../../compiler/index.js';
import { sum } from '../../numbers.js';
import { describePoint, elementNames, type ParameterLayout } from '../parameters.js';
import { plainFunction } from './plain-function.js';
import { plainSampler } from './random.js';
import type { Vector, VectorTarget } from './target.js';

/** These are given the coordinates. A model's `gradient` is that of its likelihood, by the elements of its parameters. */
export type VectorScoring = Pick<VectorTarget, 'logLikelihood' | 'gradient' | 'simulator' | 'isBatched'>;

/** The names of a bare density's coordinates. */
export function coordinatesOf(dim: number) {
  const variables = [{ name: 'x', shape: [dim] }];
  const names = elementNames(variables);
  return { variables, names, describe: (x: ArrayLike<number>): string => describePoint(names, x) };
}

export const densityOn = (dim: number, scoring: VectorScoring): VectorTarget => ({
  kind: 'black-box',
  form: 'vector',
  isModel: false,
  dim,
  ...coordinatesOf(dim),
  ...scoring,
  logPrior: () => 0,
  report: (x) => x,
});

function plainPriorOf({ prior, dim }: ParameterLayout): VectorTarget['plainPrior'] {
  if (!prior) return undefined;
  const logDensity = plainFunction(prior.logDensity, dim);
  return { logDensity: (x) => logDensity(x)[0], draw: plainSampler(prior.sample) };
}

/** From x and then the likelihood's slopes by the parameters' elements, the gradient of the whole log density by x. */
function chainRule({ dim, variables, constrain, logPrior }: ParameterLayout) {
  const sizes = variables.map(({ shape }) => sizeOf(shape));
  return plainFunction((given) => {
    const [x, ...slopes] = given.split([dim, ...sizes]);
    function linearised(at: Tensor): Tensor {
      const values = constrain(at);
      const terms = variables.map(({ name }, i) => values[name].flatten().mul(slopes[i]).sum());
      return terms.reduce((total, term) => total.add(term), logPrior(at));
    }
    return valueAndGrad(linearised)(x).grad;
  }, dim + sum(sizes));
}

export function modelOn(layout: ParameterLayout, { gradient: slopesAt, ...scoring }: VectorScoring): VectorTarget {
  const { dim, variables, prior, describe, valuesAt } = layout;
  const [declaredPrior, gradientFrom] = [plainFunction(layout.logPrior, dim), chainRule(layout)];
  return {
    kind: 'black-box',
    form: 'vector',
    isModel: true,
    dim,
    variables,
    names: elementNames(variables),
    prior,
    plainPrior: plainPriorOf(layout),
    flatPriors: layout.unnormalised,
    logPrior(x) {
      const [declared] = declaredPrior(x);
      // Far enough out, a transform overflows. That is no fault of the user's, so it is an ordinary rejection.
      return Number.isFinite(declared) ? declared : -Infinity;
    },
    ...scoring,
    gradient: slopesAt && (async (x: Vector) => gradientFrom(x.concat(await slopesAt(x)))),
    report: valuesAt,
    describe,
  };
}
