// A network with a skip connection, inside a built-in learned swap.
// Try: gept sample gmm40 --swap flow --network examples/residual-network.js
import * as tf from '@tensorflow/tfjs';
import { defineNetwork } from 'gept';

export default defineNetwork(({ inputs, outputs }) => {
  const x = tf.input({ shape: [inputs] });
  const first = tf.layers.dense({ units: 16, activation: 'swish' }).apply(x);
  const second = tf.layers.dense({ units: 16, activation: 'swish' }).apply(first);
  const joined = tf.layers.add().apply([first, second]);
  return tf.model({
    inputs: x,
    outputs: tf.layers.dense({ units: outputs, kernelInitializer: 'zeros' }).apply(joined),
  });
});
