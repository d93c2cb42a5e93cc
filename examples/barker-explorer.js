// The Barker proposal (Livingstone and Zanella, 2022): the gradient picks the direction of each coordinate's step, but
// not its length, so a steep density cannot throw it far. Try: gept sample gmm40 --explorer examples/barker-explorer.js
import * as tf from '@tensorflow/tfjs';
import { defineExplorer } from 'gept';

/** The log of the chance that each coordinate steps this way, and not the opposite way. */
const logChance = (step, gradient) => tf.logSigmoid(step.mul(gradient)).sum();

export default defineExplorer({
  move(x, { level, random, stepSize, scales }) {
    const gradient = level.gradient(x);
    const trial = random.normal(x.shape).mul(scales).mul(stepSize);
    const keepsSign = random.uniform(x.shape).less(trial.mul(gradient).sigmoid());
    const step = tf.where(keepsSign, trial, trial.neg());
    const y = x.add(step);
    return { x: y, logCorrection: logChance(step.neg(), level.gradient(y)).sub(logChance(step, gradient)) };
  },
});
