/** `defineNetwork`: a user's network, in place of the multilayer perceptrons of the built-in learned swaps. */
import type { LayersModel } from '#tfjs';
import { hostFunction, type Tensor, tf } from '../compiler/index.js';
import { InputError } from '../errors.js';
import { sum } from '../numbers.js';
import { cached, checkDefinition, checkedVector } from '../targets/own-parts.js';
import { showValue } from '../targets/values.js';
import type { Network } from './mlp.js';
import { isLayers, ownWeights } from './own-weights.js';
import { initialWeights, layoutOf, type Weights } from './weights.js';

/** The lengths of the vector that a network is given, and of the one that it must return. */
export interface NetworkSize {
  readonly inputs: number;
  readonly outputs: number;
}

// biome-ignore lint/suspicious/noExplicitAny: the definition declares the type of its own weights.
export interface NetworkDefinition<NetworkWeights = any> {
  weights(size: NetworkSize): NetworkWeights;
  apply(x: Tensor, context: NetworkSize & { readonly weights: NetworkWeights }): Tensor;
}

export type OwnNetwork = NetworkDefinition & { readonly part: 'network' };

function applyModel(x: Tensor, { weights: model, inputs, outputs }: NetworkSize & { weights: unknown }): Tensor {
  if (!isLayers(model)) {
    throw new InputError(`A network's function must return a tf.layers model, but returned ${showValue(model)}.`);
  }
  const [takes, gives] = [model.inputs, model.outputs].map((ends) => String(ends?.map(({ shape }) => shape.slice(1))));
  if (takes !== String(inputs) || gives !== String(outputs)) {
    throw new InputError(
      `The network maps ${takes} numbers to ${gives}, but must map ${inputs} to ${outputs} here; ` +
        'build it in defineNetwork(({ inputs, outputs }) => model).',
    );
  }
  return (model.apply(x.expandDims(0)) as Tensor).reshape([-1]);
}

/** A network from a function that builds a `tf.layers` model, from such a model, or from `{ weights, apply }`. */
export function defineNetwork<NetworkWeights>(
  definition: NetworkDefinition<NetworkWeights> | LayersModel | ((size: NetworkSize) => LayersModel),
): OwnNetwork {
  if (isLayers(definition)) return { part: 'network', weights: () => definition, apply: applyModel };
  if (typeof definition === 'function') return { part: 'network', weights: definition, apply: applyModel };
  checkDefinition('defineNetwork', definition, { required: ['weights', 'apply'] });
  return { ...definition, part: 'network' };
}

/**
 * A swap must start from its closed form, where its networks give 0. So each output is multiplied by a trained gate
 * that starts at 0 (Bachlechner et al., 2021). If the outputs start at 0 anyway, it starts at 1, or nothing would learn.
 */
export function networkOf(definition: OwnNetwork): Network {
  const sized = cached((size: NetworkSize) => {
    const { blocks, holding } = ownWeights(() => definition.weights(size));
    const apply = (values: Weights, x: Tensor): Tensor =>
      holding(values, (weights) =>
        checkedVector('What a network returns', definition.apply(x, { ...size, weights }), [size.outputs]),
      );
    const layout = layoutOf(blocks);
    const evaluate = hostFunction((flat, x) => [apply(layout.unpack(flat), x)], [[layout.size], [size.inputs]]);
    const point = Array.from({ length: size.inputs }, (_, i) => Math.cos(i));
    const [first] = evaluate(initialWeights(blocks, Math.random), point);
    const gate = { shape: [size.outputs], spread: 0, initial: first.map((output) => (output === 0 ? 1 : 0)) };
    return { blocks, gate, apply };
  });
  return (name, { inputs, outputs }) => {
    const { blocks, gate, apply } = sized({ inputs: sum(inputs), outputs });
    const renamed = <T>(each: (own: string) => [string, T]) => Object.fromEntries(Object.keys(blocks).map(each));
    return {
      blocks: { ...renamed((own) => [`${name}.${own}`, blocks[own]]), [`${name} gate`]: gate },
      apply(weights, xs) {
        const values = renamed((own) => [own, weights[`${name}.${own}`]]);
        return apply(values, tf.concat([...xs])).mul(weights[`${name} gate`]);
      },
    };
  };
}
