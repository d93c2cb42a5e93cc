/**
 * A swap between the reference and the target themselves, through a mixture q with a small flow for each mode. Going up,
 * a state is drawn from q; going down, from the reference. The log weight is then log target − log q, so a close q
 * renews the target's state at nearly every swap.
 */

import { inverse, LuDecomposition, Matrix } from 'ml-matrix';
import { constant, scan, type Tensor, tf } from '../compiler/index.js';
import { hostRandom } from '../host-random.js';
import { autoregressiveFlow } from '../networks/autoregressive.js';
import { type Blocks, initialWeights, layoutOf, type Weights } from '../networks/weights.js';
import { HALF_LOG_TWO_PI } from '../references/components.js';
import { drawLabel } from '../references/labels.js';
import type { SwapContext, SwapMoves } from './swap.js';

/** A mode's own coordinates e, in which its draws have mean 0 and variance 1: z = centre + axes·e. */
export interface ModeFrame {
  readonly centre: readonly number[];
  /** Row by row. */
  readonly axes: readonly number[];
  /** The first guess at the log of the mode's mass. */
  readonly logMass: number;
}

export interface MixtureArchitecture {
  readonly width: number;
  readonly frames: readonly ModeFrame[];
}

/** This share of q is the reference itself, so no region is entered over ten times more seldom than from there. */
const REFERENCE_SHARE = 0.1;
/** A log mass may have further to go than a network's weights, so its own weight counts for this much. */
const MASS_STRIDE = 4;

/** The flow of any one mode, in that mode's frame. */
export function modeFlow(dim: number, width: number) {
  const flow = autoregressiveFlow(dim, width);
  const blocks: Blocks = { ...flow.blocks, mass: { shape: [], spread: 0 } };
  return {
    ...flow,
    blocks,
    layout: layoutOf(blocks),
    /** The point's source u, and the flow's log density at the point. */
    explain(weights: Weights, e: Tensor) {
      const { state, logDet } = flow.inverse(weights, e);
      return { source: state, logDensity: state.square().mul(-0.5).sub(HALF_LOG_TWO_PI).sum().sub(logDet) };
    },
    logMassGain: (mass: Tensor): Tensor => mass.mul(MASS_STRIDE),
  };
}

/** One block, with a row for each mode. */
export function mixtureBlocks(dim: number, { width, frames }: MixtureArchitecture): Blocks {
  const initial = initialWeights(modeFlow(dim, width).blocks, hostRandom(0, 'first weights').uniform);
  return { modes: { shape: [frames.length, initial.length], spread: 0, initial } };
}

const axesOf = ({ centre, axes }: ModeFrame): Matrix => Matrix.from1DArray(centre.length, centre.length, [...axes]);
export const inverseAxes = (frame: ModeFrame): number[] => inverse(axesOf(frame)).to1DArray();
export const logVolumeOf = (frame: ModeFrame): number =>
  new LuDecomposition(axesOf(frame)).upperTriangularMatrix.diag().reduce((sum, x) => sum + Math.log(Math.abs(x)), 0);

/** The mixture of the flows alone, for the table `modes` of their weights. */
export function flowMixture(dim: number, { width, frames }: MixtureArchitecture, modes: Tensor) {
  const flow = modeFlow(dim, width);
  const table = (row: (frame: ModeFrame, k: number) => number | readonly number[], ...shape: number[]): Tensor =>
    constant(Float64Array.from(frames.flatMap(row)), [frames.length, ...shape]);
  const heaviest = Math.max(...frames.map(({ logMass }) => logMass));
  const gains = flow.logMassGain(modes.slice([0, flow.layout.offsets.mass], [-1, 1]).reshape([-1]));
  const logMasses = table(({ logMass }) => logMass - heaviest).add(gains);
  const logShares = logMasses.sub(logMasses.logSumExp());
  const centre = table((frame) => frame.centre, dim);
  return {
    logShares,
    /** Where the flow of mode `label` takes u. Every flow is run, so that all rows read the same weights. */
    place(label: Tensor, u: Tensor): Tensor {
      const all = { modes, centre, axes: table(({ axes }) => axes, dim, dim), label: table((_, k) => k) };
      const step = (found: Tensor, mode: typeof all): Tensor => {
        const { state } = flow.forward(flow.layout.unpack(mode.modes), u);
        return tf.where(mode.label.equal(label), tf.dot(mode.axes, state).add(mode.centre), found);
      };
      return scan(step, tf.zeros([dim]) as Tensor, all);
    },
    /** The log of the sum of the mixture's density and exp(`logOther`). */
    logDensity(z: Tensor, logOther: Tensor): Tensor {
      const all = {
        modes,
        centre,
        inverse: table(inverseAxes, dim, dim),
        logHeight: logShares.sub(table(logVolumeOf)),
      };
      const step = (total: Tensor, mode: typeof all): Tensor => {
        const { logDensity } = flow.explain(flow.layout.unpack(mode.modes), tf.dot(mode.inverse, z.sub(mode.centre)));
        // A flow that overflows on a far point has no density there.
        return tf.where(tf.isFinite(logDensity), tf.stack([total, logDensity.add(mode.logHeight)]).logSumExp(), total);
      };
      return scan(step, logOther.maximum(-1e30), all);
    },
  };
}

/** The pair's lower level must be the reference. */
export function mixtureFlowMoves(dim: number, architecture: MixtureArchitecture): SwapMoves {
  /** log reference(a) − log q(b). */
  function logRatio(a: Tensor, b: Tensor, { weights, lower }: SwapContext): Tensor {
    const odds = Math.log(REFERENCE_SHARE / (1 - REFERENCE_SHARE));
    const logProposal = flowMixture(dim, architecture, weights.modes).logDensity(b, lower.logDensity(b).add(odds));
    return lower.logDensity(a).sub(logProposal.add(Math.log1p(-REFERENCE_SHARE)));
  }
  return {
    forward(a, context) {
      const { weights, random, drawReference } = context;
      const mixture = flowMixture(dim, architecture, weights.modes);
      const flowed = mixture.place(drawLabel(mixture.logShares, random), random.normal([dim]));
      const b = tf.where(random.uniform().less(REFERENCE_SHARE), drawReference(), flowed);
      return { x: b, logCorrection: logRatio(a, b, context) };
    },
    backward(b, context) {
      const a = context.drawReference();
      return { x: a, logCorrection: logRatio(a, b, context).neg() };
    },
  };
}
