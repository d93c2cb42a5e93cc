/** A swap carries one state up a level and one down. Kinds of swap differ only in the carry. */

import { type Item, type RandomStream, type Tensor, tf } from '../compiler/index.js';
import type { WithInputs } from '../compiler/inputs.js';
import type { Level, TracedPath } from '../paths/path.js';

export interface Pair {
  /** Pair n joins levels n and n + 1. */
  readonly index: Tensor;
  readonly lower: Level;
  readonly upper: Level;
}

export interface Transported {
  readonly state: Tensor;
  /** Read from the lower end to the upper one, whichever the carry started at. */
  readonly logWeight: Tensor;
}

export interface Transport {
  up(z: Tensor, random: RandomStream): Transported;
  down(z: Tensor, random: RandomStream): Transported;
}

export interface Swap extends WithInputs {
  /** Set if each pair reads much of its own, such as a network: a tile of rows then keeps to one pair. */
  readonly grouped?: boolean;
  bind(item: Item, path: TracedPath, pair: Pair): Transport;
}

/** An invertible map of one point. `logDet` is that of the forward map at the lower end, in both directions. */
export interface Bijection {
  forward(z: Tensor): { state: Tensor; logDet: Tensor };
  inverse(z: Tensor): { state: Tensor; logDet: Tensor };
}

/** log π_upper(b) − log π_lower(a): the part of the log weight that every carry from a to b has. */
export const endpointWeight = (path: TracedPath, { lower, upper }: Pair, a: Tensor, b: Tensor): Tensor =>
  path.logDensity(b, upper).sub(path.logDensity(a, lower));

export function bijectionTransport(path: TracedPath, pair: Pair, transport: Bijection): Transport {
  return {
    up(a) {
      const { state, logDet } = transport.forward(a);
      return { state, logWeight: endpointWeight(path, pair, a, state).add(logDet) };
    },
    down(b) {
      const { state, logDet } = transport.inverse(b);
      return { state, logWeight: endpointWeight(path, pair, state, b).add(logDet) };
    },
  };
}

const stay = (state: Tensor) => ({ state, logDet: tf.scalar(0) });

export const classicSwap: Swap = {
  inputs: {},
  bind: (_, path, pair) => bijectionTransport(path, pair, { forward: stay, inverse: stay }),
};
