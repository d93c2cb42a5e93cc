/** `defineSwap`: a user's swap, as a kind like the built-in ones. It runs on the linear path. */

import { InputError } from '../errors.js';
import { ownWeights } from '../networks/own-weights.js';
import { cached, checkDefinition, checkedMove, checkedScalar, tracingMove } from '../targets/own-parts.js';
import { countEvaluations } from './check-moves.js';
import { DIVERGENCES } from './divergences.js';
import type { Learning, SwapKind } from './kind.js';
import { OWN_SWAP, ownArchitecture } from './kinds.js';
import type { SwapMoves } from './swap.js';

// biome-ignore lint/suspicious/noExplicitAny: the definition declares the type of its own weights.
export interface SwapDefinition<SwapWeights = any> extends SwapMoves<SwapWeights> {
  /** For the summary. The default is the name of its file. */
  readonly name?: string;
  /** The first weights of each pair: tensors and `tf.layers` models, in records or arrays. */
  weights?(problem: { readonly dim: number }): SwapWeights;
}

export type OwnSwap = SwapDefinition & { readonly part: 'swap' };

export function defineSwap<SwapWeights>(definition: SwapDefinition<SwapWeights>): OwnSwap {
  checkDefinition('defineSwap', definition, {
    required: ['forward', 'backward'],
    optional: ['weights', 'loss', 'name'],
  });
  if (definition.loss && !definition.weights) {
    throw new InputError('This swap has a loss but no weights to train by it; give it weights, or leave the loss out.');
  }
  return { ...definition, part: 'swap' };
}

export function kindOf(definition: OwnSwap, fileName = OWN_SWAP): SwapKind {
  const weightsIn = cached((dim: number) => {
    const weights = ownWeights(() => (definition.weights ? definition.weights({ dim }) : {}));
    if (!definition.weights || Object.values(weights.blocks).some(({ frozen }) => !frozen)) return weights;
    throw new InputError("The swap's weights hold nothing to train; return tensors from weights, or leave it out.");
  });

  function moves({ dim }: { dim: number }): SwapMoves {
    const { holding } = weightsIn(dim);
    const move =
      (name: 'forward' | 'backward'): SwapMoves['forward'] =>
      (x, context) =>
        holding(context.weights, (weights) =>
          checkedMove(
            name,
            tracingMove(name, () => definition[name](x, { ...context, weights })),
            x,
          ),
        );
    const loss: SwapMoves['loss'] = (swap) =>
      holding(swap.weights, (weights) => checkedScalar('The loss', definition.loss?.({ ...swap, weights })));
    return { forward: move('forward'), backward: move('backward'), ...(definition.loss && { loss }) };
  }

  const learning: Learning<unknown> = {
    architectureKeys: [],
    losses: definition.loss ? [] : Object.keys(DIVERGENCES),
    defaults: () => (definition.loss ? { loss: 'own', rejectionWeight: 0 } : {}),
    design({ dim }) {
      const shapes = Object.entries(weightsIn(dim).blocks).map(([name, { shape }]) => [name, [...shape]]);
      return { architecture: { shapes: Object.fromEntries(shapes) } };
    },
    schema: () => ownArchitecture,
    blocks: ({ dim }) => weightsIn(dim).blocks,
    evaluations: ({ dim }) => countEvaluations(moves({ dim }), weightsIn(dim).blocks, dim),
  };
  return { id: OWN_SWAP, name: definition.name ?? fileName, moves, ...(definition.weights && { learning }) };
}
