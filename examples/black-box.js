// Eight schools in plain JavaScript: gept sample examples/black-box.js --data examples/data/schools.json
import { defineBlackBox, halfCauchy, normal } from 'gept';

const logNormalDensity = (y, mean, sd) => -0.5 * ((y - mean) / sd) ** 2 - Math.log(sd * Math.sqrt(2 * Math.PI));

export default ({ J, y, sigma }) =>
  defineBlackBox({
    parameters: { mu: normal(0, 5), tau: halfCauchy(5), z: normal(0, 1, { shape: [J] }) },
    logLikelihood: ({ mu, tau, z }) =>
      z.reduce((sum, zj, j) => sum + logNormalDensity(y[j], mu + tau * zj, sigma[j]), 0),
    derived: ({ mu, tau, z }) => ({ theta: z.map((zj) => mu + tau * zj) }),
  });
