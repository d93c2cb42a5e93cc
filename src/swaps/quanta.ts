/**
 * The swaps of a cooling path. QuanTA (Tawn and Roberts, 2019) rescales a state about its mode to the width of its new
 * level. The swap with the reference is the leap: an independence move of the coldest level.
 */

import { type Tensor, tf } from '../compiler/index.js';
import { type CoolingPath, type TracedCooling, widthAt } from '../paths/cooling.js';
import type { Level } from '../paths/path.js';
import type { Pair, Swap, Transport } from './swap.js';

/** An invertible map of one point. `logDet` is that of the forward map at the lower end, in both directions. */
type Bijection = Record<'forward' | 'inverse', (z: Tensor) => { state: Tensor; logDet: Tensor }>;

/** A state that would change mode on the way could not come back, so its `logDet` rules the swap out. */
export function quantaBijection(path: TracedCooling, { lower, upper }: Pair): Bijection {
  const rescale = (from: Level, to: Level, barred: number) => (z: Tensor) => {
    const mode = path.logShares(z, from).argMax();
    const centre = path.modes.frame(mode).centre;
    const state = z
      .sub(centre)
      .mul(widthAt(to).div(widthAt(from)))
      .add(centre);
    const logDet = widthAt(upper).div(widthAt(lower)).log().mul(z.size);
    return { state, logDet: tf.where(path.logShares(state, to).argMax().equal(mode), logDet, barred) };
  };
  return { forward: rescale(lower, upper, -Infinity), inverse: rescale(upper, lower, Infinity) };
}

/** One kernel serves the leap and the other pairs, and they share their evaluations of the target. */
export function coolingTransport(path: TracedCooling, pair: Pair, transport = quantaBijection(path, pair)): Transport {
  const { lower, upper } = pair;
  const isLeap = lower.s.equal(0);
  const logWeight = (below: Tensor, above: Tensor, logDet: Tensor): Tensor => {
    const proposed = path.logShares(above, upper).logSumExp();
    return path.logDensity(above, upper).sub(tf.where(isLeap, proposed, path.logDensity(below, lower).sub(logDet)));
  };
  return {
    up(below, random) {
      const { state, logDet } = transport.forward(below);
      const leap = path.modes.frame(path.modes.choose(random.uniform()), upper.s).place(random.normal(below.shape));
      const above = tf.where(isLeap, leap, state);
      return { state: above, logWeight: logWeight(below, above, logDet) };
    },
    down(above) {
      const { state, logDet } = transport.inverse(above);
      return { state, logWeight: logWeight(state, above, logDet) };
    },
  };
}

export const quantaSwap = (path: CoolingPath): Swap => ({
  inputs: {},
  evaluations: 4,
  bind: (item, _, pair) => coolingTransport(path.bind(item), pair),
});
