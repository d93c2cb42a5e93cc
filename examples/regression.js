// A linear regression on the columns of a table: the yield of plots against their rainfall and nitrogen.
//   gept sample examples/regression.js --data examples/data/plots.csv
import { constant, defineTarget, exponential, normal } from 'gept';

export default (data) => {
  const predictors = constant([data.rainfall, data.nitrogen]); // [2, rows]
  const yields = ({ intercept, slopes, sigma }) => normal(slopes.dot(predictors).add(intercept), sigma);
  return defineTarget({
    parameters: { intercept: normal(0, 10), slopes: normal(0, 1, { shape: [2] }), sigma: exponential(1) },
    logLikelihood: (parameters) => yields(parameters).logProb(data.yield), // a term for each row, kept for LOO
    predict: (parameters) => ({ yield: yields(parameters) }),
  });
};
