// Poisson or negative binomial? gept sample examples/counts.js --method rj
import { defineBlackBox, exponential, uniform } from 'gept';

const sum = (values) => values.reduce((a, b) => a + b, 0);
/** log(a · (a + 1) ··· (a + n − 1)), which for a = 1 is log n!. */
const logRising = (a, n) => sum(Array.from({ length: n }, (_, i) => Math.log(a + i)));

// Models are compared by their evidence, so each likelihood keeps all its constants.
export const models = (y) => [
  {
    name: 'Poisson',
    parameters: { lambda: exponential(1) },
    logLikelihood: ({ lambda }) => sum(y.map((k) => k * Math.log(lambda) - lambda - logRising(1, k))),
  },
  {
    name: 'negative binomial',
    parameters: { r: exponential(1 / 20), p: uniform(0, 1) },
    logLikelihood: ({ r, p }) =>
      sum(y.map((k) => logRising(r, k) - logRising(1, k) + k * Math.log(p) + r * Math.log1p(-p))),
  },
];

export default ({ y } = { y: [2, 3, 3, 4, 5, 5, 6, 8, 9, 12] }) => defineBlackBox({ models: models(y) });
