/**
 * Fits each mode's flow by the sum of the two Kullback-Leibler divergences, with path gradients (Roeder, Wu and Duvenaud,
 * 2017; Vaitl et al., 2024). With h = log target − log flow, both have the gradient −∇h·∂x/∂weights: one at draws of the
 * target, the other at the flow's own. That is 0 at every point once the fit is exact, so a small pool is enough.
 */
import { defineKernel, fields, RandomStream, stopGradient, type Tensor, tf, vjp, watch } from '../compiler/index.js';
import { accumulate, guardedTangent, sumGradient } from '../networks/gradient.js';
import { standardise } from '../references/coordinates.js';
import type { CompiledTarget } from '../targets/target.js';
import type { PoolLoss, SwapDesign } from './kind.js';
import { inverseAxes, logVolumeOf, type MixtureArchitecture, modeFlow } from './mixture-flow.js';

/** The most that one point may pull, as a root mean square of ∇h. A few far ones would otherwise drown the rest. */
const STRONGEST_PULL = 3;
/** A chain sticks in a tail that its flow fits badly, so a quarter of the rows draw from this much further out. */
const TAIL_WIDTH = 1.5;
/** Sums over fewer rows leave vector lanes idle. */
const FEWEST_ROWS = 32;

/** A function that puts z in the frame where it is likeliest, each mode being taken as a Gaussian. */
function framer({ frames }: MixtureArchitecture) {
  const maps = frames.map((frame) => ({ ...frame, inverse: inverseAxes(frame), logVolume: logVolumeOf(frame) }));
  return (z: Float64Array) => {
    const fits = maps.map(({ centre, inverse, logVolume, logMass }, mode) => {
      const e = new Float64Array(z.length);
      for (let i = 0, at = 0; i < z.length; i++)
        for (let j = 0; j < z.length; j++) e[i] += inverse[at++] * (z[j] - centre[j]);
      return { mode, e, logDensity: logMass - logVolume - e.reduce((sum, x) => sum + x * x, 0) / 2 };
    });
    return fits.reduce((best, fit) => (fit.logDensity > best.logDensity ? fit : best));
  };
}

/** A group is a mode. Half its rows take a draw from the pool, if the mode has any there. */
export function mixtureFlowLoss(
  target: CompiledTarget,
  { dim, coordinates, architecture }: SwapDesign<MixtureArchitecture>,
  { batch }: { readonly batch: number },
): PoolLoss {
  const { frames, width } = architecture;
  const flow = modeFlow(dim, width);
  const rows = FEWEST_ROWS * Math.ceil(batch / frames.length / FEWEST_ROWS);
  const modeLayout = fields({ centre: [dim], axes: [dim, dim], logHeight: [], first: [], count: [] });

  const kernel = defineKernel({ name: 'mixtureFlowLoss', scalars: ['step'], grouped: true }, (item) => {
    const record = item.group.mul(rows).add(item.row);
    const random = RandomStream.of(item.readPacked('key', 0, [4])).fork(item.scalars.step, record);
    const weights = flow.layout.unpack(item.readPacked('weights', item.group, [flow.layout.size]));
    const mode = modeLayout.unpack(item.readPacked('modes', item.group, [modeLayout.size]));
    const { logDensity } = standardise(target, coordinates).bind(item);

    const pooled = item.readPacked('pool', random.uniform().mul(mode.count).floor().add(mode.first), [dim]);
    const isPooled = item.row.less(rows / 2).logicalAnd(mode.count.greater(0));
    const source = random.normal([dim]).mul(tf.where(item.row.less(0.75 * rows), 1, TAIL_WIDTH));
    const e = watch(stopGradient(tf.where(isPooled, pooled, flow.forward(weights, source).state)));
    const { value, usable } = guardedTangent((at) => logDensity(tf.dot(mode.axes, at).add(mode.centre)), e);
    const explained = flow.explain(weights, e);
    const h = value.sub(mode.logHeight).sub(explained.logDensity);
    const [slope] = vjp([h], [tf.scalar(1)], [e]);

    const strength = slope.square().mean();
    const isSound = usable.logicalAnd(tf.isFinite(strength.add(h)));
    const sound = (x: Tensor): Tensor => stopGradient(tf.where(isSound, x, tf.zerosLike(x)));
    const pull = sound(
      slope.mul(
        strength
          .div(STRONGEST_PULL ** 2)
          .add(1)
          .rsqrt(),
      ),
    );
    const moved = flow.forward(weights, sound(explained.source)).state;
    // The middle of h, over both kinds of point, is the log of the mode's mass. This is 2·log cosh(gap/2).
    const gap = sound(h).sub(flow.logMassGain(weights.mass)).mul(isSound.toFloat());
    const misfit = tf
      .softplus(gap)
      .add(tf.softplus(gap.neg()))
      .sub(2 * Math.LN2);
    sumGradient(item, flow.blocks, weights, misfit.mul(0.1).sub(pull.mul(moved).sum()).div(rows));
    accumulate(item, record, [misfit]);
  });

  function inputs(points: readonly Float64Array[]): Record<string, Float64Array> {
    const framed = points.map(framer(architecture)).sort((a, b) => a.mode - b.mode);
    const pool = new Float64Array(points.length * dim);
    for (const [i, { e }] of framed.entries()) pool.set(e, i * dim);
    const modes = frames.flatMap((frame, k) => {
      const [first, count] = [framed.filter(({ mode }) => mode < k), framed.filter(({ mode }) => mode === k)];
      const logHeight = frame.logMass - logVolumeOf(frame);
      return [...modeLayout.packValues({ ...frame, logHeight, first: first.length, count: count.length })];
    });
    return { pool, modes: Float64Array.from(modes) };
  }

  return { kernel, groups: frames.length, rows, inputs };
}
