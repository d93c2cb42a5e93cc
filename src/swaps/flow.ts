/** The swap of Flow-GePT: each pair carries its states through its own normalising flow. */
import type { Flow } from '../networks/realnvp.js';
import { layoutOf, type Weights } from '../networks/weights.js';
import { type Bijection, bijectionTransport, type Swap } from './swap.js';

export const flowBijection = (flow: Flow, weights: Weights): Bijection => ({
  forward: (z) => flow.forward(weights, z),
  inverse: (z) => flow.inverse(weights, z),
});

/** `weights` has a record for each pair. */
export function flowSwap(flow: Flow, weights: Float64Array): Swap {
  const layout = layoutOf(flow.blocks);
  return {
    inputs: { weights },
    grouped: true,
    bind(item, path, pair) {
      const own = layout.unpack(item.readPacked('weights', pair.index, [layout.size]));
      return bijectionTransport(path, pair, flowBijection(flow, own));
    },
  };
}
