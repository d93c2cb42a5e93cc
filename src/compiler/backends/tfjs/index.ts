/** The backends that run kernels as batched TensorFlow.js ops: `tensorflow` on a GPU, and `tfjs` in JavaScript. */
import { setImmediate } from 'node:timers/promises';
import { tf } from '../../tf.js';
import { Grid } from '../batching/grid.js';
import { type Device, NoFloat64, type Precision } from '../device.js';
import { TensorBuffer } from './buffer.js';
import { type BoundTensorKernel, TensorKernel } from './kernel.js';
import { TfjsLibrary } from './library.js';
import { activateTensorflow } from './tensorflow.js';

interface Options {
  readonly precision: Precision;
  readonly threads?: number;
  /** Which GPU. */
  readonly device?: number;
}

/** Enough items that a GPU spends longer on an op than on launching it. */
const GPU_WIDTH = 32_768;

function refuseFloat64(backend: string, { precision }: Options): void {
  if (precision !== 'f64') return;
  throw new NoFloat64(`The ${backend} backend has no float64. Use --precision f32, or --backend native or wasm.`);
}

function tensorDevice(backend: 'tfjs' | 'tensorflow', width: number, onDispose?: () => Promise<unknown>): Device {
  const library = new TfjsLibrary();
  const grid = new Grid(library);
  const buffers = new Set<TensorBuffer>();
  return {
    backend,
    precision: 'f32',
    threads: 1,
    width,
    buffer(length) {
      const buffer = new TensorBuffer(length, (disposed) => buffers.delete(disposed));
      buffers.add(buffer);
      return buffer;
    },
    compile: async (graph) => new TensorKernel(graph, grid),
    async run(dispatches) {
      for (const dispatch of dispatches) (dispatch.kernel as BoundTensorKernel).run(dispatch);
      // The ops are synchronous, so signals and timers get their turn here.
      await setImmediate();
    },
    async dispose() {
      for (const buffer of buffers) buffer.dispose();
      library.dispose();
      await onDispose?.();
    },
  };
}

/** A device on whichever TensorFlow.js backend is active. */
export async function openTfjs(options: Options): Promise<Device> {
  refuseFloat64('tfjs', options);
  await tf.ready();
  return tensorDevice('tfjs', 1);
}

export async function openTensorflow(options: Options): Promise<Device> {
  refuseFloat64('tensorflow', options);
  return tensorDevice('tensorflow', GPU_WIDTH, await activateTensorflow(options.device ?? 0));
}
