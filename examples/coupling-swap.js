// A flow of affine couplings, each with a tf.layers network. It needs two dimensions or more.
// Try: gept sample gmm40 --swap examples/coupling-swap.js
import * as tf from '@tensorflow/tfjs';
import { defineSwap } from 'gept';

const COUPLINGS = [0, 1, 2, 3];

// The last layer starts at zero, so the flow starts as the classic swap.
const network = (dim) =>
  tf.sequential({
    layers: [
      tf.layers.dense({ inputShape: [dim], units: 16, activation: 'tanh' }),
      tf.layers.dense({ units: 2 * dim, kernelInitializer: 'zeros' }),
    ],
  });

/** Coupling n holds every other coordinate still, and from those finds a log scale and a shift for the rest. */
function coupling(x, n, networks) {
  const held = tf.tensor1d(Array.from({ length: x.size }, (_, i) => (i + n) % 2));
  const moved = tf.sub(1, held);
  const outputs = networks[n].apply(x.mul(held).expandDims(0));
  const [logScale, shift] = tf.split(outputs.reshape([-1]), 2);
  return { logScale: logScale.tanh().mul(moved), shift: shift.mul(moved) };
}

export default defineSwap({
  weights: ({ dim }) => ({ networks: COUPLINGS.map(() => network(dim)) }),

  forward(x, { weights }) {
    let logCorrection = tf.scalar(0);
    for (const n of COUPLINGS) {
      const { logScale, shift } = coupling(x, n, weights.networks);
      x = x.mul(logScale.exp()).add(shift);
      logCorrection = logCorrection.add(logScale.sum());
    }
    return { x, logCorrection };
  },

  backward(x, { weights }) {
    let logCorrection = tf.scalar(0);
    for (const n of COUPLINGS.toReversed()) {
      const { logScale, shift } = coupling(x, n, weights.networks);
      x = x.sub(shift).div(logScale.exp());
      logCorrection = logCorrection.sub(logScale.sum());
    }
    return { x, logCorrection };
  },
});
