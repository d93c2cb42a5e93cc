/** The weights of a user's part: tensors and `tf.layers` models, laid out as blocks that gept can train and store. */

import type { LayersModel } from '#tfjs';
import { isTensor, type Tensor, tf } from '../compiler/index.js';
import { InputError } from '../errors.js';
import { reproducibly } from '../host-random.js';
import { isRecord, strictRecord } from '../targets/options.js';
import { showValue } from '../targets/values.js';
import type { Block, Blocks, Weights } from './weights.js';

export interface OwnWeights {
  readonly blocks: Blocks;
  /** Calls `use` with the weights arranged as the user gave them, but holding `values`. */
  holding<T>(values: Weights, use: (weights: unknown) => T): T;
}

/** A model, or a single layer. */
export const isLayers = (value: unknown): value is LayersModel => value instanceof tf.layers.Layer;

/** `tree` with each tensor, model or other leaf replaced. A leaf's name is the keys that lead to it. */
function mapLeaves(tree: unknown, each: (leaf: unknown, name: string) => unknown, name = ''): unknown {
  const inner = (branch: unknown, key: string | number) => mapLeaves(branch, each, name ? `${name}.${key}` : `${key}`);
  if (Array.isArray(tree)) return tree.map(inner);
  if (!isRecord(tree) || isLayers(tree)) return each(tree, name);
  const mapped = Object.fromEntries(Object.entries(tree).map(([key, branch]) => [key, inner(branch, key)]));
  const known = Object.keys(tree).join(', ') || 'none';
  return strictRecord(mapped, (key) => `There is no weight named "${key}"; those that weights returns are: ${known}.`);
}

const blockOf = (tensor: Tensor, frozen = false): Block => ({
  shape: tensor.shape,
  spread: 0,
  initial: Array.from(tensor.dataSync()),
  frozen,
});

/** `make` is called once. Its random numbers are seeded, so every run and shard starts from the same weights. */
export function ownWeights(make: () => unknown): OwnWeights {
  const tree = reproducibly(make);
  const blocks: Record<string, Block> = {};
  // A layer reads its weights from `val`. They go by their places, since their names count all the layers ever made.
  const variables = new Map<string, { val: Tensor }>();
  mapLeaves(tree, (leaf, name) => {
    const what = name ? `The weight ${name}` : 'What weights returns';
    if (isTensor(leaf)) blocks[name] = blockOf(leaf);
    else if (!isLayers(leaf)) {
      throw new InputError(`${what} must be a tensor or a tf.layers model, but is ${showValue(leaf)}.`);
    } else if (!leaf.built && leaf.weights.length === 0) {
      throw new InputError(`${what} is not built; put it in tf.sequential, and give the first layer an inputShape.`);
    } else {
      for (const [i, variable] of leaf.weights.entries()) {
        blocks[`${name}.${i}`] = blockOf(variable.read(), !leaf.trainableWeights.includes(variable));
        variables.set(`${name}.${i}`, variable as unknown as { val: Tensor });
      }
    }
  });
  return {
    blocks,
    holding(values, use) {
      const before = [...variables.values()].map((variable) => [variable, variable.val] as const);
      for (const [name, variable] of variables) variable.val = values[name];
      try {
        return use(mapLeaves(tree, (leaf, name) => (isTensor(leaf) ? values[name] : leaf)));
      } finally {
        for (const [variable, val] of before) variable.val = val;
      }
    },
  };
}
