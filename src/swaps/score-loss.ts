/** The loss of a diffusion path's energy: score matching, and a term for the rejections that it leaves unseen. */

import { constant, defineKernel, grad, RandomStream, type Tensor, tf } from '../compiler/index.js';
import type { KernelGraph } from '../compiler/kernel-graph.js';
import { type Energy, type EnergyArchitecture, type LogDensity, resolution } from '../networks/energy.js';
import { accumulate, guardedTangent, sumGradient } from '../networks/gradient.js';
import { layoutOf } from '../networks/weights.js';
import type { Level, TracedPath } from '../paths/path.js';
import { standardise } from '../references/coordinates.js';
import { denoise, kernelLogRatio, partOf } from './diffusion.js';
import type { SwapDesign } from './kind.js';

export interface ScoreLossSetup {
  readonly target: { logDensity: LogDensity };
  readonly design: SwapDesign<EnergyArchitecture>;
  readonly energy: Energy;
  /** `blend` mixes denoising with target score matching, which has low variance at both ends of the path. */
  readonly loss: string;
  readonly rejectionWeight: number;
  readonly batch: number;
}

/** With the rejection term, a row takes two draws of the batch. */
export const scoreLossRows = ({ batch, rejectionWeight }: Pick<ScoreLossSetup, 'batch' | 'rejectionWeight'>): number =>
  rejectionWeight > 0 ? Math.ceil(batch / 2) : batch;

/** The share by which the noise variance changes over the step that the rejection term weighs. */
const GAP = 0.1;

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

/** A draw of the target, with the gradient of its log density. */
interface Draw {
  readonly point: Tensor;
  readonly score: Tensor;
}

/**
 * The error of the score at √s·x + `noise`. With W = s·L + 1 − s, its goal is (√s·L·∇log π(x) − noise)/W and its weight
 * is W. L = 0 is plain denoising.
 */
function scoreError(path: TracedPath, level: Level, L: Tensor, draw: Draw, noisy: Tensor, noise: Tensor): Tensor {
  const score = grad((z: Tensor) => path.logDensity(z, level))(noisy);
  const W = level.s.mul(L).add(level.rest).maximum(1e-12);
  return score.mul(W).sub(level.s.sqrt().mul(L).mul(draw.score).sub(noise)).square().div(W).sum();
}

/** The kernel that `LearnedPath.loss` describes. A record of the pool is a draw and then its gradient. */
export function scoreLossKernel(setup: ScoreLossSetup): KernelGraph {
  const { target, design, energy, loss, rejectionWeight } = setup;
  const { dim, coordinates, architecture } = design;
  const { modeVariance, active } = architecture.profile;
  const layout = layoutOf(energy.blocks);
  const rows = scoreLossRows(setup);

  return defineKernel({ name: 'scoreLoss', scalars: ['step', 'poolSize'] }, (item) => {
    const { step, poolSize } = item.scalars;
    const random = RandomStream.of(item.readPacked('key', 0, [4])).fork(step, item.row);
    const weights = layout.unpack(item.readPacked('weights', 0, [layout.size]));
    const { logDensity } = standardise(target, coordinates).bind(item);
    const path: TracedPath = {
      logDensity: (z, level) => energy.logDensity(weights, (x) => guardedTangent(logDensity, x).value, z, level),
      drawReference: (stream) => stream.normal([dim]),
    };
    const L = constant(modeVariance.map((value) => (loss === 'blend' ? value : 0)));
    const pick = (): Tensor => item.readPacked('pool', random.uniform().mul(poolSize).floor(), [2, dim]);
    const drawOf = (record: Tensor): Draw => ({ point: tf.unstack(record)[0], score: tf.unstack(record)[1] });
    // One level from each of the rows' equal slices of the path.
    const u = item.row.add(random.uniform()).div(rows);

    const scoreAlone = (): Tensor => {
      const [level, draw] = [levelAt(u, architecture), drawOf(pick())];
      const noise = random.normal([dim]).mul(level.rest.sqrt());
      return scoreError(path, level, L, draw, draw.point.mul(level.s.sqrt()).add(noise), noise);
    };

    /**
     * Once modes are apart, their scores say nothing of their weights, but a swap is rejected if those change from level
     * to level. So two draws are moved down one step, with the same noise, and their log weights should be equal.
     */
    const withRejection = (): Tensor => {
      const width = GAP / -Math.log(resolution(architecture.profile));
      const start = u.mul(1 - width);
      const pair = {
        lower: levelAt(start, architecture),
        upper: levelAt(start.add(width), architecture),
      };
      const part = partOf(pair, tf.scalar(0), 1);
      const upperNoise = random.normal([dim]).mul(pair.upper.rest.sqrt());
      const stepNoise = random.normal([dim]).mul(part.variance.sqrt());
      // The two share their Gaussian coordinates, which would only add noise to the difference.
      const first = pick();
      const isActive = constant(modeVariance.map((_, i) => (active.includes(i) ? 1 : 0))).greater(0);
      const [a, b] = [first, tf.where(isActive, pick(), first)].map(drawOf).map((draw) => {
        const above = draw.point.mul(pair.upper.s.sqrt()).add(upperNoise);
        const below = above.mul(part.keep).add(stepNoise);
        const { mean, logDensity: lower } = denoise(path, part, below);
        return {
          logWeight: path
            .logDensity(above, pair.upper)
            .sub(lower)
            .add(kernelLogRatio(part, below, above, mean)),
          error: scoreError(path, part.level, L, draw, below, upperNoise.mul(part.keep).add(stepNoise)),
        };
      });
      // Half the square of a small difference, and linear in a large one, as rejection is.
      const squared = a.logWeight.sub(b.logWeight).div(GAP).square();
      const rejection = squared.div(active.length).add(1).sqrt().sub(1).mul(active.length);
      // Its noise grows with the coordinates, and would make the levels rough to explore.
      const weight = rejectionWeight * Math.min(1, Math.sqrt(2 / active.length));
      return a.error.add(b.error).div(2).add(rejection.mul(weight));
    };

    const total = rejectionWeight > 0 ? withRejection() : scoreAlone();
    sumGradient(item, energy.blocks, weights, total.div(rows));
    accumulate(item, item.row, [total]);
  });
}
