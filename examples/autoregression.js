// A stationary AR(1) series. Given the past, each value is normal, so shifted copies of the data replace a loop.
//   gept sample examples/autoregression.js --data examples/data/series.csv
import { constant, defineTarget, halfNormal, normal, uniform } from 'gept';

export default ({ y }) =>
  defineTarget({
    parameters: { level: normal(0, 10), phi: uniform(-1, 1), sigma: halfNormal(2) },
    logLikelihood({ level, phi, sigma }) {
      const stationarySd = sigma.div(phi.square().neg().add(1).sqrt());
      const predicted = constant(y.slice(0, -1)).sub(level).mul(phi).add(level);
      const first = normal(level, stationarySd).logProb(y[0]);
      return normal(predicted, sigma).logProb(y.slice(1)).sum().add(first);
    },
    derived: ({ level, phi }) => ({ forecast: constant(y.at(-1)).sub(level).mul(phi).add(level) }),
  });
