// MA(2) by ABC: gept sample examples/moving-average.js --data examples/data/moving-average.csv --method abc
import { defineBlackBox, uniform } from 'gept';

/** The first two autocorrelations. */
function summaries(y) {
  const products = [0, 0, 0];
  for (let lag = 0; lag < 3; lag++) for (let t = lag; t < y.length; t++) products[lag] += y[t] * y[t - lag];
  return [products[1] / products[0], products[2] / products[0]];
}

export function simulate([first, second], length, random) {
  const noise = [];
  for (let t = 0; t < length + 2; t++) noise.push(random.normal());
  return noise.slice(2).map((u, t) => u + first * noise[t + 1] + second * noise[t]);
}

export default ({ y }) => {
  const observed = summaries(y);
  return defineBlackBox({
    parameters: { theta: uniform([-2, -1], [2, 1]) },
    // The triangle in which the process is invertible has half the area of that box.
    logPrior: ({ theta: [a, b] }) => (a + b > -1 && a - b < 1 ? Math.LN2 : -Infinity),
    distance({ theta }, { random }) {
      const [first, second] = summaries(simulate(theta, y.length, random));
      return Math.hypot(first - observed[0], second - observed[1]);
    },
    tolerance: 0.02,
  });
};
