/** The loss Σ_n KL_n + Σ_n r_n/(1 − r_n) over the pairs n, with the chains' states held fixed. r is a rejection rate. */

import { defineKernel, type KernelGraph, RandomStream, type Tensor, tf } from '../../compiler/index.js';
import { LadderView } from '../../engines/compiled/index.js';
import { accumulate, guardedDensity, guardedTangent, sumGradient } from '../../networks/gradient.js';
import { type Blocks, layoutOf } from '../../networks/weights.js';
import type { Level, Path } from '../../paths/path.js';
import { type SwapMoves, transportOf } from '../../swaps/swap.js';

export interface PairLossSetup {
  readonly dim: number;
  readonly path: Path;
  readonly moves: Required<SwapMoves>;
  readonly blocks: Blocks;
  readonly batch: number;
  /** Set if the top pair's upper states come from the buffer `pool`, which has this many draws with their gradients. */
  readonly given?: { readonly pair: number; readonly count: number };
}

/**
 * A group is a pair. The kernel reads a ladder's buffers from copy `firstRow` on, `weights`, a random `key`, and
 * `rejectionSlopes`: for each pair, the derivative of its rejection term with respect to r, at a recent r. It sums the
 * mean loss's gradient, and adds each row's loss and chance of rejection to `counters`.
 */
export function pairLossKernel(setup: PairLossSetup): KernelGraph {
  const { dim, moves, blocks, batch, given } = setup;
  const layout = layoutOf(blocks);
  return defineKernel({ name: 'pairLoss', scalars: ['copies', 'firstRow', 'step'], grouped: true }, (item) => {
    const view = new LadderView({ ...item, row: item.row.add(item.scalars.firstRow) }, dim);
    const [below, above] = [item.group, item.group.add(1)];
    const pair = { index: below, lower: view.level(below), upper: view.level(above) };
    const path = setup.path.bind(item);
    const weights = layout.unpack(item.readPacked('weights', item.group, [layout.size]));
    const record = item.group.mul(batch).add(item.row);
    const random = RandomStream.of(item.readPacked('key', 0, [4])).fork(item.scalars.step, record);
    // A move that follows the gradient is differentiated through it, so a tangent plane would not do on the way.
    const onTheWay = (z: Tensor, level: Level): Tensor => guardedDensity((x) => path.logDensity(x, level), z);

    /** The log weight of one move, and 1 if both its ends have a finite density, or else 0. */
    const weigh = (direction: 'up' | 'down', start: Tensor): [Tensor, Tensor] => {
      let usable: Tensor = tf.scalar(1);
      const atEnds = (z: Tensor, level: Level): Tensor => {
        if (z === start) return path.logDensity(z, level);
        const tangent = guardedTangent((x) => path.logDensity(x, level), z);
        usable = tangent.usable.cast('float32');
        return tangent.value;
      };
      const transport = transportOf(moves, weights, { ...path, logDensity: onTheWay }, pair, { logDensity: atEnds });
      return [transport[direction](start, random).logWeight, usable];
    };
    let upper = view.read('states', above).z;
    if (given) {
      const [draw] = item.readPacked('pool', random.uniform().mul(given.count).floor(), [2, dim]).unstack();
      upper = tf.where(below.equal(given.pair), draw, upper);
    }
    const [[up, upUsable], [down, downUsable]] = [weigh('up', view.read('states', below).z), weigh('down', upper)];

    const loss = moves.loss({ up: up.mul(upUsable), down: down.mul(downUsable), weights });
    const rejection = up.sub(down).minimum(0).exp().mul(upUsable).mul(downUsable).neg().add(1);
    const slope = item.readPacked('rejectionSlopes', item.group, []);
    sumGradient(item, blocks, weights, loss.add(rejection.mul(slope)).div(batch));
    accumulate(item, record, [loss, rejection]);
  });
}
