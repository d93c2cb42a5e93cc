// A mixture of two normals, with each observation's component summed out: posteriordb's low_dim_gauss_mix. Data: y.
// With real({ shape: [2] }) in place of ordered(2), the posterior has two mirror modes of equal weight.
//   gept sample examples/gauss-mix.js --data examples/data/two-groups.csv
import * as tf from '@tensorflow/tfjs';
import { beta, constant, defineTarget, halfNormal, normal, ordered } from 'gept';

export default (data) =>
  defineTarget({
    parameters: { mu: ordered(2), sigma: halfNormal(2, { shape: [2] }), theta: beta(5, 5) },
    logPrior: ({ mu }) => normal(0, 2).logProb(mu).sum(),
    logLikelihood({ mu, sigma, theta }) {
      const logWeights = tf.stack([theta.log(), theta.neg().log1p()]);
      const y = constant(data.y).expandDims(1); // [N, 1] against [2] gives [N, 2]
      return normal(mu, sigma).logProb(y).add(logWeights).logSumExp(1).sum();
    },
  });
