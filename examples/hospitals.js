// A hierarchical logistic regression: 1,200 simulated patients in 12 hospitals that hardly differ. Written in the centred
// form, its posterior is a funnel, which is hard for every kind of swap.
//   gept sample examples/hospitals.js
import { bernoulli, constant, defineTarget, halfNormal, normal, real } from 'gept';

const [HOSPITALS, PATIENTS] = [12, 100];

// Park and Miller's generator, so that the data are the same in every run.
let state = 1;
function uniform() {
  state = (48271 * state) % 2147483647;
  return state / 2147483647;
}
const severity = Array.from({ length: HOSPITALS }, () => Array.from({ length: PATIENTS }, () => 4 * uniform() - 2));
const died = severity.map((patients) => patients.map((x) => (uniform() < 1 / (1 + Math.exp(1 - 0.8 * x)) ? 1 : 0)));

export default defineTarget({
  parameters: { mu: normal(0, 2), tau: halfNormal(1), slope: normal(0, 2), theta: real({ shape: [HOSPITALS] }) },
  logPrior: ({ mu, tau, theta }) => normal(mu, tau).logProb(theta).sum(),
  logLikelihood: ({ slope, theta }) =>
    bernoulli(constant(severity).mul(slope).add(theta.expandDims(1)).sigmoid())
      .logProb(died)
      .sum(),
});
