// A logistic regression, for timing against the number of data rows. Data: x, a row of predictors for each y.
import { constant, defineTarget, normal } from 'gept';

export default ({ x, y }) =>
  defineTarget({
    parameters: { slopes: normal(0, 1, { shape: [x[0].length] }) },
    logLikelihood({ slopes }) {
      const logOdds = constant(x).dot(slopes);
      return logOdds.mul(constant(y)).sub(logOdds.softplus()).sum();
    },
  });
