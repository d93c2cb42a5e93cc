// A faint spectral line on a sloping continuum, with no gradient. Noise makes many lesser peaks along its position.
import { defineBlackBox, logNormal, uniform } from 'gept';
import { seededRandom } from '../../../scripts/problems/families.js';

const waves = Array.from({ length: 100 }, (_, i) => i / 99);
const flux = ({ level, slope, height, centre, width }, wave) =>
  level + slope * wave + height * Math.exp(-0.5 * ((wave - centre) / width) ** 2);
const truth = { level: 1, slope: 0.5, height: 1.2, centre: 0.62, width: 0.015 };
const observed = seededRandom('line')
  .normals(waves.length)
  .map((error, i) => flux(truth, waves[i]) + 0.2 * error);

export default defineBlackBox({
  parameters: {
    level: uniform(-10, 10),
    slope: uniform(-10, 10),
    height: uniform(0, 10),
    centre: uniform(0, 1),
    width: logNormal(-3.5, 1),
    noise: logNormal(-1, 1),
  },
  logLikelihood(p) {
    const squares = waves.reduce((sum, wave, i) => sum + (observed[i] - flux(p, wave)) ** 2, 0);
    return -squares / (2 * p.noise ** 2) - waves.length * Math.log(p.noise * Math.sqrt(2 * Math.PI));
  },
});
