// A sum of three sinusoids of unknown frequency. Any order of the three fits as well, so there are six equal modes,
// among many narrow ones of no weight.
//   gept sample examples/sinusoids.js --data examples/data/signal.csv
import { constant, defineTarget, halfNormal, normal, uniform } from 'gept';

export default ({ t, y }) =>
  defineTarget({
    parameters: {
      frequency: uniform(0, 0.5, { shape: [3] }),
      a: normal(0, 2, { shape: [3] }),
      b: normal(0, 2, { shape: [3] }),
      noise: halfNormal(2),
    },
    logLikelihood({ frequency, a, b, noise }) {
      const phase = constant(t)
        .expandDims(1)
        .mul(frequency.mul(2 * Math.PI));
      return normal(phase.cos().mul(a).add(phase.sin().mul(b)).sum(1), noise)
        .logProb(y)
        .sum();
    },
    derived: ({ frequency }) => ({ lowest: frequency.min(), highest: frequency.max() }),
  });
