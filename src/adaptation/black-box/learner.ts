/** Trains a swap as a proposal, on points at which a black box has been evaluated. It needs no gradient of the target. */

import type { Device, DeviceBuffer } from '../../compiler/backends/device.js';
import { range } from '../../compiler/graph/shape.js';
import { defineKernel, RandomStream, seedKey, stopGradient, tf } from '../../compiler/index.js';
import { rowAt } from '../../engines/evaluator.js';
import { sumGradient } from '../../networks/gradient.js';
import { layoutOf } from '../../networks/weights.js';
import { chooser, endToEnd } from '../../numbers.js';
import type { LearnedKind } from '../../swaps/kind.js';
import { type ProposalDesign, tracedProposal } from '../../swaps/proposal.js';
import type { TrainingSettings } from '../../swaps/settings.js';
import type { VectorTarget } from '../../targets/black-box/target.js';
import type { Draw } from '../fitting/mixture.js';
import { Adam, freshAdamState } from '../training/adam.js';

const ROWS = 64;
const RECORDS = 2 ** 15;
const STEPS_A_YIELD = 20;
/** A point where the proposal is more than so many times too high pulls no harder. */
const MOST_SURPLUS = 3;

/** A checkpoint is taken at every yield, and copies this far sooner than a list. A record is a point and its log density. */
export interface PackedDraws {
  readonly records: Float64Array;
  readonly weights: Float64Array;
}

export const packed = (draws: readonly Draw[]): PackedDraws => ({
  records: endToEnd(draws.map(({ z, logDensity }) => [...z, logDensity])),
  weights: Float64Array.from(draws, ({ weight }) => weight),
});

/** `count` records, each repeated in proportion to its weight. */
export function resampled(pools: readonly PackedDraws[], count: number): Float64Array[] {
  const [records, weights] = [endToEnd(pools.map((pool) => pool.records)), pools.flatMap((pool) => [...pool.weights])];
  const choose = chooser(weights);
  return range(count).map((i) => rowAt(records, records.length / weights.length, choose((i + 0.5) / count)));
}

/**
 * The loss is the Kullback-Leibler divergence from the target, with the score as a control variate: a draw's term is
 * −(1 − q/target)·log q. Its gradient is 0 at every point once the fit is exact, so each call tells far more than it would
 * to maximum likelihood.
 */
export async function openLearner(device: Device, kind: LearnedKind, target: VectorTarget, design: ProposalDesign) {
  const [{ dim }, blocks] = [target, kind.learning.blocks(design)];
  const [layout, proposal] = [layoutOf(blocks), tracedProposal(kind, target, design)];
  const graph = defineKernel({ name: 'proposalLoss', scalars: ['step'], grouped: true }, (item) => {
    const random = RandomStream.of(item.readPacked('key', 0, [4])).fork(item.scalars.step, item.row);
    const weights = layout.unpack(item.readPacked('weights', item.group, [layout.size]));
    const [x, logTarget] = item.readPacked('pool', random.uniform().mul(RECORDS).floor(), [dim + 1]).split([dim, 1]);
    const logDensity = proposal.bind(item, weights).logDensity(x, random);
    const pull = stopGradient(logDensity.sub(logTarget.asScalar()).exp().minimum(MOST_SURPLUS).sub(1));
    sumGradient(item, blocks, weights, tf.mul(pull, logDensity).div(ROWS));
  });
  const lengths = { key: 4, weights: layout.size, pool: RECORDS * (dim + 1) };
  const buffers: Record<string, DeviceBuffer> = {};
  for (const [name, length] of Object.entries(lengths)) buffers[name] = device.buffer(length);
  for (const [name, values] of Object.entries(proposal.inputs)) {
    buffers[name] = device.buffer(values.length);
    buffers[name].write(values);
  }
  const adam = await Adam.create(device, buffers.weights);
  const kernel = (await device.compile(graph)).bind({ ...adam.buffers, ...buffers });

  /** Gives the weights after `steps`, at a rate that falls along a cosine. */
  return async function* train(
    start: Float64Array,
    pools: readonly PackedDraws[],
    logZ: number,
    {
      steps,
      learningRate,
      clip,
      seed,
    }: Pick<TrainingSettings, 'learningRate' | 'clip'> & { steps: number; seed: string },
  ): AsyncGenerator<number, Float64Array> {
    buffers.key.write(seedKey(seed, 'proposal loss'));
    buffers.pool.write(endToEnd(resampled(pools, RECORDS).map((record) => record.with(dim, record[dim] - logZ))));
    adam.load(freshAdamState(start));
    for (let first = 0; first < steps; first += STEPS_A_YIELD) {
      const dispatches = range(Math.min(STEPS_A_YIELD, steps - first)).flatMap((k) => {
        const step = first + k;
        const rate =
          learningRate * Math.min((step + 1) / STEPS_A_YIELD, 1) * Math.cos((Math.PI / 2) * (step / steps)) ** 2;
        return [{ kernel, groups: 1, rows: ROWS, scalars: [step] }, ...adam.step({ rate, clip, averaging: 0 })];
      });
      await device.run(dispatches);
      yield first / steps;
    }
    return (await adam.save()).weights;
  };
}
