// Six spectral lines, in three pairs that overlap, fitted to 1,000 simulated channels. Within a pair, height, width and
// position trade off along a curved ridge, which no Gaussian reference fits and a flow does.
//   gept sample examples/spectrum.js --data examples/data/spectrum.csv
//   gept sample examples/spectrum.js --data examples/data/spectrum.csv --swap flow
import { constant, defineTarget, logNormal, normal } from 'gept';

const EXPECTED_CENTRES = [4, 5.5, 9.3, 10.7, 14.7, 16.2];
const shape = [EXPECTED_CENTRES.length];

export default ({ energy, intensity }) =>
  defineTarget({
    parameters: {
      centre: normal(EXPECTED_CENTRES, 0.3),
      height: logNormal(0, 1, { shape }),
      width: logNormal(0, 0.5, { shape }),
      noise: logNormal(-3, 2),
    },
    logLikelihood({ centre, height, width, noise }) {
      const lines = constant(energy).expandDims(1).sub(centre).div(width).square().mul(-0.5).exp().mul(height);
      return normal(lines.sum(1), noise).logProb(intensity).sum();
    },
  });
