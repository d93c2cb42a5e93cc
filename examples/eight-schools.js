// A hierarchical model of the effects of coaching in J schools (Rubin 1981), in non-centred form.
// Data: J, the estimated effects y, and their standard errors sigma.
//   gept sample examples/eight-schools.js --data examples/data/schools.json
import { defineTarget, halfCauchy, normal } from 'gept';

export default (data) =>
  defineTarget({
    parameters: { mu: normal(0, 5), tau: halfCauchy(5), z: normal(0, 1, { shape: [data.J] }) },
    logLikelihood: ({ mu, tau, z }) => normal(z.mul(tau).add(mu), data.sigma).logProb(data.y).sum(),
    derived: ({ mu, tau, z }) => ({ theta: z.mul(tau).add(mu) }),
  });
