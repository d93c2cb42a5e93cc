/**
 * Tempering by subsampling (van de Meent, Paige and Wood, 2014): a level is hot because its likelihood has few rows of
 * the data. The subsets are nested, as each is the start of one shuffle.
 */
import type { CompiledTarget } from '../targets/target.js';
import { range } from '../tensor/graph/shape.js';
import { constant, type Tensor } from '../tensor/index.js';
import { type Coordinates, standardise } from './coordinates.js';
import { geometricSpacing, type Path } from './path.js';

export interface SubsetDesign {
  /** The rows at each level. They rise to all of them. */
  readonly sizes: readonly number[];
  /** Every row, shuffled. */
  readonly order: readonly number[];
  /** Whether each scan starts the shuffle at a random place, and wraps round. Only tempered transitions allow that. */
  readonly rotates: boolean;
}

export function subsampledPath(target: CompiledTarget, coordinates: Coordinates, design: SubsetDesign): Path {
  const { sizes, order, rotates } = design;
  const { logPrior } = target.parts as NonNullable<CompiledTarget['parts']>;
  const { logLikelihood } = target.subsets as NonNullable<CompiledTarget['subsets']>;
  const whole = standardise(target, coordinates);
  return {
    inputs: whole.inputs,
    spacing: geometricSpacing(1),
    hasCodeForEachLevel: true,
    bind(item) {
      const end = whole.bind(item);
      const rowsOf = (size: number): Tensor => {
        if (!rotates) return constant(order.slice(0, size));
        // These two words of the key are the same in every step of a scan.
        const uniform = item.scalars.key1
          .div(2 ** 16)
          .add(item.scalars.key0)
          .div(2 ** 16);
        const places = constant(range(size)).add(uniform.mul(order.length).floor());
        return constant([...order, ...order.slice(0, size)]).gather(places.toInt());
      };
      return {
        logDensity(z, { index }) {
          const size = sizes[index as number];
          if (size === order.length) return end.logDensity(z);
          const x = end.toTarget(z);
          return logPrior(x)
            .add(logLikelihood(x, rowsOf(size)))
            .add(end.logDeterminant);
        },
        drawReference() {
          throw new Error('A subsampled ladder has no reference.');
        },
      };
    },
  };
}
