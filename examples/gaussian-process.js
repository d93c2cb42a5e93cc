// Gaussian process regression with the function integrated out. Data: inputs x and outputs y.
//   gept sample examples/gaussian-process.js --data examples/data/curve.csv
import * as tf from '@tensorflow/tfjs';
import { constant, defineTarget, halfNormal, logNormal, multivariateNormal } from 'gept';

export default ({ x, y }) => {
  const squaredDistances = constant(x.map((a) => x.map((b) => (a - b) ** 2)));
  return defineTarget({
    parameters: { amplitude: halfNormal(2), lengthScale: logNormal(0, 1), noise: logNormal(-1, 1) },
    logLikelihood({ amplitude, lengthScale, noise }) {
      const signal = squaredDistances.div(lengthScale.square().mul(-2)).exp().mul(amplitude.square());
      const covariance = signal.add(tf.eye(x.length).mul(noise.square()));
      return multivariateNormal(0, covariance).logProb(y);
    },
  });
};
