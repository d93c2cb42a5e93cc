// Forty narrow Gaussians on a spiral, in the first two of ten dimensions. It is normalised, so log Z = 0.
//   gept sample examples/mixture.js
//   gept sample examples/mixture.js --swap diffusion --model exact
import { constant, defineTarget } from 'gept';

const dim = 10;
const sd = 0.025;
const goldenAngle = Math.PI * (3 - Math.sqrt(5));
const means = Array.from({ length: 40 }, (_, k) => {
  const radius = Math.sqrt((k + 0.5) / 40);
  return [radius * Math.cos(k * goldenAngle), radius * Math.sin(k * goldenAngle), ...new Array(dim - 2).fill(0)];
});
const logConstant = -dim * Math.log(sd * Math.sqrt(2 * Math.PI)) - Math.log(means.length);

export default defineTarget({
  dim,
  logDensity(x) {
    const squaredDistances = x.sub(constant(means)).square().sum(1);
    const logTerms = squaredDistances.mul(-0.5 / sd ** 2);
    return logTerms.logSumExp().add(logConstant);
  },
  mixture: { means, sds: sd }, // optional: only --model exact uses it
});
