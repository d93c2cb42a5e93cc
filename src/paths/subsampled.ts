/**
 * Tempering by subsampling (van de Meent, Paige and Wood, 2014): a level is hot because its likelihood has few rows of
 * the data. The subsets are nested, as each is the start of one shuffle.
 */

import { foldIntoStretches, stretch } from '../compiler/graph/stretches.js';
import { constant, nodeOf, type Tensor, tensorOf, tf, traceOnce } from '../compiler/index.js';
import { type Coordinates, standardise } from '../references/coordinates.js';
import type { CompiledTarget } from '../targets/target.js';
import { geometricSpacing, type Path } from './path.js';

export interface SubsetDesign {
  /** The rows at each level. They rise to all of them. */
  readonly sizes: readonly number[];
  /** Every row, shuffled. */
  readonly order: readonly number[];
  /** Whether each scan starts the shuffle at a random place, and wraps round. Only tempered transitions allow that. */
  readonly rotates: boolean;
}

/** The log likelihood of `size` entries of `shuffle`, as a function of a point and of the first entry. */
function ofStretch({ dim, subsets }: CompiledTarget, shuffle: readonly number[], size: number) {
  const { logLikelihood } = subsets as NonNullable<CompiledTarget['subsets']>;
  return traceOnce(
    (x: Tensor, first: Tensor) => {
      const rows = tensorOf(stretch(nodeOf(constant(shuffle)), nodeOf(first), size));
      return tensorOf(foldIntoStretches([nodeOf(logLikelihood(x, rows))])[0]);
    },
    [[dim], []],
  );
}

export function subsampledPath(target: CompiledTarget, coordinates: Coordinates, design: SubsetDesign): Path {
  const { sizes, order, rotates } = design;
  const { logPrior } = target.parts as NonNullable<CompiledTarget['parts']>;
  const whole = standardise(target, coordinates);
  const wrapped = [...order, ...order.slice(0, sizes.at(-2))];
  const logLikelihoods = sizes.map((size) => ofStretch(target, rotates ? wrapped : order.slice(0, size), size));
  return {
    inputs: whole.inputs,
    spacing: geometricSpacing(1),
    hasCodeForEachLevel: true,
    bind(item) {
      const end = whole.bind(item);
      // These two words of the key are the same in every step of a scan.
      const uniform = item.scalars.key1
        .div(2 ** 16)
        .add(item.scalars.key0)
        .div(2 ** 16);
      const first = rotates ? uniform.mul(order.length).floor() : tf.scalar(0);
      return {
        logDensity(z, { index }) {
          if (sizes[index as number] === order.length) return end.logDensity(z);
          const x = end.toTarget(z);
          return logPrior(x)
            .add(logLikelihoods[index as number](x, first))
            .add(end.logDeterminant);
        },
        drawReference() {
          throw new Error('A subsampled ladder has no reference.');
        },
      };
    },
  };
}
