// A φ⁴ field on a periodic 6 × 6 lattice, in its broken phase. The field and its negative are equally likely, so the
// two modes have equal weight.
//   gept sample examples/lattice.js
import * as tf from '@tensorflow/tfjs';
import { defineTarget, real } from 'gept';

const SIDE = 6;
const MASS_SQUARED = -4;
const COUPLING = 3;

const next = Array.from({ length: SIDE }, (_, i) => (i + 1) % SIDE);

export default defineTarget({
  parameters: { phi: real({ shape: [SIDE, SIDE] }) },
  logLikelihood({ phi }) {
    const kinetic = tf.addN([0, 1].map((axis) => phi.gather(next, axis).sub(phi).square()));
    const potential = phi.square().mul(MASS_SQUARED).add(phi.pow(4).mul(COUPLING));
    return kinetic.add(potential).sum().neg();
  },
  derived: ({ phi }) => ({ magnetisation: phi.mean(), up: phi.mean().greater(0) }),
});
