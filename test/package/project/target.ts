import { defineTarget, normal } from 'gept';

// One observation of 1 with unit noise, under a standard normal prior: the posterior mean is 1/2.
export default defineTarget({
  parameters: { mu: normal(0, 1) },
  logLikelihood: ({ mu }) => normal(mu, 1).logProb(1),
});
