// A two-state hidden Markov model, with the forward algorithm written as a scan: posteriordb's hmm_example. Data: y.
//   gept sample examples/hmm.js --data examples/data/regimes.csv
import * as tf from '@tensorflow/tfjs';
import { constant, defineTarget, normal, ordered, scan, simplex } from 'gept';

export default (data) =>
  defineTarget({
    parameters: { theta1: simplex(2), theta2: simplex(2), mu: ordered(2) },
    logPrior: ({ mu }) => tf.where(mu.min().greater(0), normal([3, 10], 1).logProb(mu).sum(), -Infinity),
    logLikelihood({ theta1, theta2, mu }) {
      const logTransition = tf.stack([theta1, theta2]).log(); // [from, to]
      const emit = (y) => normal(mu, 1).logProb(y);
      const step = (forward, y) => forward.expandDims(1).add(logTransition).logSumExp(0).add(emit(y));
      return scan(step, emit(data.y[0]), constant(data.y.slice(1))).logSumExp();
    },
  });
