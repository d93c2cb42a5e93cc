/** TensorFlow.js, loaded once for the whole package. */
import { createRequire } from 'node:module';
import type * as TensorFlow from '@tensorflow/tfjs';

// `import` would scan the CommonJS bundle for its names, which takes three times as long as loading it.
export const tf: typeof TensorFlow = createRequire(import.meta.url)('@tensorflow/tfjs');

export type Tensor = TensorFlow.Tensor;
export type DataType = TensorFlow.DataType;

// On first use the cpu backend prints advice to install tfjs-node, which would not make gept faster.
const cpu = tf.engine().registryFactory.cpu;
const makeCpuBackend = cpu.factory;
cpu.factory = () => Object.assign(makeCpuBackend(), { firstUse: false });
