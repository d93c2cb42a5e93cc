// A program that uses TensorFlow.js beside gept, eagerly and in a target.
import { createRequire } from 'node:module';
import * as tf from '@tensorflow/tfjs';
import { defineTarget, normal, sample } from 'gept';

const identity = tf.sequential({ layers: [tf.layers.dense({ inputShape: [1], units: 1, kernelInitializer: 'ones' })] });
const target = defineTarget({
  parameters: { mu: normal(0, 1) },
  logLikelihood: ({ mu }) => normal(identity.apply(tf.reshape(mu, [1, 1])).asScalar(), 1).logProb(1),
});
const { summary } = await sample(target, { chains: 4, copies: 64, scans: 300, threads: 2, seed: 1 });
const derivative = tf
  .grad((x) => x.square())(tf.scalar(3))
  .arraySync();
const required = createRequire(import.meta.url)('@tensorflow/tfjs').loadGraphModel === tf.loadGraphModel;
console.log(JSON.stringify({ summary, derivative, required, webgl: typeof tf.forceHalfFloat }));
