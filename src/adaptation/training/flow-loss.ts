/** The loss of Flow-GePT, Σ_n KL_n + Σ_n r_n/(1 − r_n), with the chains' states held fixed. A group is a pair. */

import { defineKernel, RandomStream, type Tensor, tf } from '../../compiler/index.js';
import type { KernelGraph } from '../../compiler/kernel-graph.js';
import { LadderView } from '../../engines/compiled/index.js';
import type { Flow } from '../../networks/realnvp.js';
import { layoutOf } from '../../networks/weights.js';
import type { Path, TracedPath } from '../../paths/path.js';
import { flowBijection } from '../../swaps/flow.js';
import { bijectionTransport } from '../../swaps/swap.js';
import { accumulate, guardedTangent, sumGradient } from './gradient.js';

/** The size of w_down − w_up beyond which the symmetric loss grows only as its logarithm. */
const HOPELESS = 4;

/**
 * One swap's term of each divergence, from the log weights of its carries. A fitted reference keeps a wide part, whose
 * draws have log weights in the thousands and would drown all others. So the symmetric KL is damped; any odd,
 * increasing function of w_down − w_up still has its least mean where the flow is exact.
 */
const DIVERGENCES = {
  forward: (_: Tensor, down: Tensor) => down,
  reverse: (up: Tensor) => up.neg(),
  symmetric: (up: Tensor, down: Tensor) => tf.asinh(down.sub(up).div(HOPELESS)).mul(HOPELESS / 2),
};

export interface FlowLossSetup {
  readonly dim: number;
  readonly path: Path;
  readonly flow: Flow;
  readonly divergence: keyof typeof DIVERGENCES;
  readonly batch: number;
}

/**
 * Reads a ladder's buffers from copy `firstRow` on, `weights`, and `rejectionSlopes`: for each pair, the derivative of
 * its rejection term with respect to r, at a recent r. Sums the mean loss's gradient, and counters each row's divergence
 * and chance of rejection.
 */
export function flowLossKernel(setup: FlowLossSetup): KernelGraph {
  const { dim, flow, divergence, batch } = setup;
  const layout = layoutOf(flow.blocks);
  return defineKernel({ name: 'flowLoss', scalars: ['copies', 'firstRow'], grouped: true }, (item) => {
    const view = new LadderView({ ...item, row: item.row.add(item.scalars.firstRow) }, dim);
    const [below, above] = [item.group, item.group.add(1)];
    const pair = { index: below, lower: view.level(below), upper: view.level(above) };
    const path = setup.path.bind(item);
    const weights = layout.unpack(item.readPacked('weights', item.group, [layout.size]));

    /** The log weight of one carry, and 1 if both its ends have a finite density, or else 0. */
    const weigh = (direction: 'up' | 'down', start: Tensor): [Tensor, Tensor] => {
      let usable: Tensor = tf.scalar(1);
      const logDensity: TracedPath['logDensity'] = (z, level) => {
        if (z === start) return path.logDensity(z, level);
        const tangent = guardedTangent((x) => path.logDensity(x, level), z);
        usable = tangent.usable.cast('float32');
        return tangent.value;
      };
      const carry = bijectionTransport({ ...path, logDensity }, pair, flowBijection(flow, weights));
      // A flow draws no random numbers, so any stream will do.
      return [carry[direction](start, RandomStream.of(tf.zeros([4]))).logWeight, usable];
    };
    const [[up, upUsable], [down, downUsable]] = [
      weigh('up', view.read('states', below).z),
      weigh('down', view.read('states', above).z),
    ];

    const kl = DIVERGENCES[divergence](up.mul(upUsable), down.mul(downUsable));
    const rejection = up.sub(down).minimum(0).exp().mul(upUsable).mul(downUsable).neg().add(1);
    const slope = item.readPacked('rejectionSlopes', item.group, []);
    sumGradient(item, flow.blocks, weights, kl.add(rejection.mul(slope)).div(batch));
    accumulate(item, item.group.mul(batch).add(item.row), [kl, rejection]);
  });
}
