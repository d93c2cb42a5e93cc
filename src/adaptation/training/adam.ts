/** Adam (Kingma and Ba, 2015) with clipping of the global norm, as two kernels with a row for each weight. */
import type { BoundKernel, Device, DeviceBuffer, Dispatch } from '../../compiler/backends/device.js';
import { defineKernel, fields, tf } from '../../compiler/index.js';

const [MEAN_DECAY, SQUARE_DECAY, EPSILON] = [0.9, 0.999, 1e-8];

/** `taken` counts the steps that were not skipped. `average` is the weight's moving average. */
const moments = fields({ mean: [], square: [], taken: [], average: [] });

const normKernel = () =>
  defineKernel({ name: 'gradientNorm' }, (item) => {
    item.sum('squaredNorm', item.read('gradient', item.row, []).square());
  });

/** A step whose gradient is not finite changes nothing. */
const updateKernel = () =>
  defineKernel({ name: 'adam', scalars: ['rate', 'clip', 'averaging'] }, (item) => {
    const { rate, clip, averaging } = item.scalars;
    const norm = item.readPacked('squaredNorm', 0, []).sqrt();
    const gradient = item.read('gradient', item.row, []).mul(clip.div(tf.maximum(norm, clip)));
    const before = moments.unpack(item.read('moments', item.row, [moments.size]));
    const taken = before.taken.add(1);
    const mean = before.mean.mul(MEAN_DECAY).add(gradient.mul(1 - MEAN_DECAY));
    const square = before.square.mul(SQUARE_DECAY).add(gradient.square().mul(1 - SQUARE_DECAY));
    const seen = (decay: number) => taken.mul(Math.log(decay)).expm1().neg();
    const direction = mean.div(seen(MEAN_DECAY)).div(square.div(seen(SQUARE_DECAY)).sqrt().add(EPSILON));
    const weight = item.read('weights', item.row, []).sub(direction.mul(rate));
    const average = weight.add(before.average.sub(weight).mul(averaging));
    const finite = tf.isFinite(norm);
    item.write('weights', item.row, weight, finite);
    item.write('moments', item.row, moments.pack({ mean, square, taken, average }), finite);
  });

export interface AdamState {
  readonly weights: Float64Array;
  /** Planar: every weight's mean, then every square, and so on. */
  readonly moments: Float64Array;
}

const part = (state: AdamState, name: 'taken' | 'average'): Float64Array => {
  const { length } = state.weights;
  return state.moments.subarray(moments.offsets[name] * length, (moments.offsets[name] + 1) * length);
};

export const stepsTaken = (state: AdamState): number => part(state, 'taken')[0];

export const averagedWeights = (state: AdamState): Float64Array => part(state, 'average').slice();

export function freshAdamState(weights: Float64Array): AdamState {
  const state = { weights, moments: new Float64Array(moments.size * weights.length) };
  part(state, 'average').set(weights);
  return state;
}

export interface StepSizes {
  readonly rate: number;
  /** The largest norm that a gradient keeps. */
  readonly clip: number;
  /** The decay of the weights' moving average; 0 makes it the last weights. */
  readonly averaging: number;
}

export class Adam {
  private constructor(
    readonly buffers: Readonly<Record<'weights' | 'gradient' | 'moments' | 'squaredNorm', DeviceBuffer>>,
    private readonly kernels: readonly BoundKernel[],
  ) {}

  /** It changes `weights` in place, and leaves them for their owner to dispose of. */
  static async create(device: Device, weights: DeviceBuffer): Promise<Adam> {
    const size = weights.length;
    const buffers = {
      weights,
      gradient: device.buffer(size),
      moments: device.buffer(moments.size * size),
      squaredNorm: device.buffer(1),
    };
    const kernels = await Promise.all([device.compile(normKernel()), device.compile(updateKernel())]);
    return new Adam(
      buffers,
      kernels.map((kernel) => kernel.bind(buffers)),
    );
  }

  /** One step against what the buffer `gradient` holds by then. */
  step({ rate, clip, averaging }: StepSizes): Dispatch[] {
    const grid = { groups: 1, rows: this.buffers.weights.length };
    return [
      { kernel: this.kernels[0], ...grid, scalars: [] },
      { kernel: this.kernels[1], ...grid, scalars: [rate, clip, averaging] },
    ];
  }

  load(state: AdamState): void {
    this.buffers.weights.write(state.weights);
    this.buffers.moments.write(state.moments);
  }

  async save(): Promise<AdamState> {
    return { weights: await this.buffers.weights.read(), moments: await this.buffers.moments.read() };
  }

  dispose(): void {
    const { gradient, moments, squaredNorm } = this.buffers;
    for (const buffer of [gradient, moments, squaredNorm]) buffer.dispose();
  }
}
