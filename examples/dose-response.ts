// A logistic regression in TypeScript, where the editor completes and checks the parameters' names.
//   gept sample examples/dose-response.ts --data examples/data/doses.csv
import { binomial, defineTarget, normal } from 'gept';

interface Trial {
  dose: number[];
  treated: number[];
  responded: number[];
}

export default ({ dose, treated, responded }: Trial) =>
  defineTarget({
    parameters: { intercept: normal(0, 5), slope: normal(0, 5) },
    logLikelihood({ intercept, slope }) {
      // binomial sees that p is a sigmoid, and works from the logit, so p may round to 0 or 1 without harm.
      const p = slope.mul(dose.map(Math.log)).add(intercept).sigmoid();
      return binomial(treated, p).logProb(responded).sum();
    },
    derived: ({ intercept, slope }) => ({ medianDose: intercept.div(slope).neg().exp() }),
  });
