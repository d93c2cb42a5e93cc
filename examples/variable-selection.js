// Which of 12 predictors matter? A logistic regression on 4,000 simulated cases, with the spike-and-slab prior of George
// and McCulloch (1993). Each effect is either close to 0 or free, so there are thousands of modes of unlike widths.
//   gept sample examples/variable-selection.js --swap diffusion
import { bernoulli, constant, defineTarget, normal, real } from 'gept';

const effects = [0.5, -0.3, 0.14, -0.13, 0.12, -0.11, 0.1, -0.1, 0.09, -0.08, 0, 0];

// Park and Miller's generator, so that the data are the same in every run.
let state = 1;
function uniform() {
  state = (48271 * state) % 2147483647;
  return state / 2147483647;
}
const cases = Array.from({ length: 4000 }, () => effects.map(() => Math.sqrt(3) * (2 * uniform() - 1)));
const outcomes = cases.map((row) => {
  const logOdds = row.reduce((sum, value, j) => sum + value * effects[j], 0);
  return uniform() < 1 / (1 + Math.exp(-logOdds)) ? 1 : 0;
});

const spike = (beta) => normal(0, 0.005).logProb(beta).exp().mul(0.5);
const slab = (beta) => normal(0, 0.5).logProb(beta).exp().mul(0.5);

export default defineTarget({
  parameters: { beta: real({ shape: [effects.length] }) },
  logPrior: ({ beta }) => spike(beta).add(slab(beta)).log().sum(),
  logLikelihood: ({ beta }) => bernoulli(constant(cases).dot(beta).sigmoid()).logProb(outcomes).sum(),
  derived: ({ beta }) => ({ included: slab(beta).div(spike(beta).add(slab(beta))) }),
});
