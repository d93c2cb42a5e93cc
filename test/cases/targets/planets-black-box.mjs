// planets.mjs with no gradient, and with each orbit's parameters named apart, so that nothing declares their symmetry.
import { defineBlackBox, interval, uniform } from 'gept';
import { EigenvalueDecomposition } from 'ml-matrix';

const TAU = 2 * Math.PI;

/** The star's velocity, in units of the orbit's amplitude, at mean anomaly M. */
function velocity(M, e, cosOmega, sinOmega) {
  let [E, sin, cos] = [M, Math.sin(M), Math.cos(M)];
  for (let tries = 0, step = Infinity; tries < 50 && Math.abs(step) > 1e-9; tries++) {
    step = Math.max(-1, Math.min(1, (E - e * sin - M) / (1 - e * cos)));
    E -= step;
    const isSmall = Math.abs(step) < 1e-5;
    [sin, cos] = isSmall ? [sin - step * cos, cos + step * sin] : [Math.sin(E), Math.cos(E)];
    if (isSmall) break;
  }
  const distance = 1 - e * cos;
  return ((cos - e) / distance + e) * cosOmega - ((Math.sqrt(1 - e * e) * sin) / distance) * sinOmega;
}

export default ({ t, rv, err, planets = 2 }) => {
  const activity = (gap) => 3 * Math.exp(-0.5 * (Math.sin((Math.PI * gap) / 20) ** 2 / 0.25 + gap ** 2 / 2500));
  const covariance = t.map((a, i) => t.map((b, j) => activity(a - b) + (i === j ? err[i] ** 2 : 0)));
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(covariance, { assumeSymmetric: true });
  const axes = Float64Array.from(eigenvectorMatrix.transpose().to1DArray());
  const middle = t.reduce((a, b) => a + b) / t.length;
  const orbits = Array.from({ length: planets }, (_, k) => k + 1);
  const orbit = (k) => [
    [`logP${k}`, uniform(Math.log(1.25), Math.log(1e4))],
    [`log1pK${k}`, uniform(0, Math.log(1000))],
    [`e${k}`, interval(0, 1)],
    [`omega${k}`, uniform(0, TAU)],
    [`M${k}`, uniform(0, TAU)],
  ];
  const rayleigh = (e) => Math.log(e / 0.04) - e ** 2 / 0.08 - Math.log1p(-Math.exp(-12.5));
  const residuals = new Float64Array(t.length);
  return defineBlackBox({
    parameters: {
      C: uniform(-1000, 1000),
      log1pJitter: uniform(0, Math.log(100)),
      ...Object.fromEntries(orbits.flatMap(orbit)),
    },
    logPrior: (p) => orbits.reduce((sum, k) => sum + rayleigh(p[`e${k}`]), 0),
    logLikelihood(p) {
      for (let i = 0; i < t.length; i++) residuals[i] = rv[i] - p.C;
      for (const k of orbits) {
        const [logP, log1pK, e, omega, M] = ['logP', 'log1pK', 'e', 'omega', 'M'].map((name) => p[name + k]);
        const [rate, K, cos, sin] = [TAU * Math.exp(-logP), Math.expm1(log1pK), Math.cos(omega), Math.sin(omega)];
        for (let i = 0; i < t.length; i++) residuals[i] -= K * velocity(rate * (t[i] - middle) + M, e, cos, sin);
      }
      const jitter = Math.expm1(p.log1pJitter) ** 2;
      let total = 0;
      for (let i = 0, at = 0; i < t.length; i++) {
        let along = 0;
        for (let j = 0; j < t.length; j++) along += axes[at++] * residuals[j];
        total += (along * along) / (realEigenvalues[i] + jitter) + Math.log(TAU * (realEigenvalues[i] + jitter));
      }
      return -total / 2;
    },
  });
};
