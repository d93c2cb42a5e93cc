/** Score matching for the energy of a diffusion path. A row noises one draw of the pool to a random level. */
import { type EnergyArchitecture, energyNetwork, type LogDensity, resolution } from '../networks/energy.js';
import { layoutOf } from '../networks/weights.js';
import { standardise } from '../paths/coordinates.js';
import type { Level } from '../paths/path.js';
import { constant, defineKernel, grad, RandomStream, type Tensor, tf } from '../tensor/index.js';
import type { KernelGraph } from '../tensor/kernel-graph.js';
import { guardedTangent, sumGradient, tally } from './gradient.js';
import type { DiffusionDesign } from './model.js';

export interface ScoreLossSetup {
  readonly target: { logDensity: LogDensity };
  readonly design: DiffusionDesign;
  /** `blend` mixes denoising with target score matching, which has low variance at both ends of the path. */
  readonly loss: 'blend' | 'denoising';
  readonly batch: number;
}

/** The level a share u of the way along the first schedule. */
function levelAt(u: Tensor, { network, profile }: EnergyArchitecture): Level {
  if (network === 'paper') {
    const rest = u.mul(-0.99).add(1).pow(3);
    return { s: rest.neg().add(1), rest };
  }
  const k = resolution(profile);
  const v = u.mul(Math.log(k)).exp();
  return {
    s: v
      .neg()
      .add(1)
      .div(1 - k)
      .relu(),
    rest: v
      .sub(k)
      .div(1 - k)
      .relu(),
  };
}

/**
 * Reads `weights`, `coordinates`, a random `key`, and `pool`, whose packed records are a draw and then its gradient. Sums the mean
 * loss's gradient, and tallies each row's loss.
 */
export function scoreLossKernel({ target, design, loss, batch }: ScoreLossSetup): KernelGraph {
  const { dim, coordinates, architecture } = design;
  const { modeVariance } = architecture.profile;
  const energy = energyNetwork(architecture);
  const layout = layoutOf(energy.blocks);
  return defineKernel({ name: 'scoreLoss', scalars: ['step', 'poolSize'] }, (item) => {
    const { step, poolSize } = item.scalars;
    const random = RandomStream.of(item.readPacked('key', 0, [4])).fork(step, item.row);
    const [draw, drawScore] = tf.unstack(item.readPacked('pool', random.uniform().mul(poolSize).floor(), [2, dim]));
    // One level from each of `batch` equal slices of the path.
    const level = levelAt(item.row.add(random.uniform()).div(batch), architecture);
    const [signal, noise] = [level.s.sqrt(), random.normal([dim]).mul(level.rest.sqrt())];
    const weights = layout.unpack(item.readPacked('weights', 0, [layout.size]));
    const { logDensity } = standardise(target, coordinates).bind(item);
    const guarded: LogDensity = (z) => guardedTangent(logDensity, z).value;
    const score = grad((x: Tensor) => energy.logDensity(weights, guarded, x, level))(draw.mul(signal).add(noise));

    // With W = s·L + 1 − s, the goal is (√s·L·∇log π − √(1 − s)·ε)/W and its weight is W. L = 0 is plain denoising.
    const L = constant(modeVariance.map((value) => (loss === 'blend' ? value : 0)));
    const W = level.s.mul(L).add(level.rest).maximum(1e-12);
    const error = score.mul(W).sub(signal.mul(L).mul(drawScore).sub(noise)).square().div(W).sum();
    sumGradient(item, energy.blocks, weights, error.div(batch));
    tally(item, item.row, [error]);
  });
}
