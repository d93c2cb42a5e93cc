/** TensorFlow.js, loaded once for the whole package. Only its core is loaded at first, as most jobs need no more. */
import { createRequire } from 'node:module';
import type * as TensorFlow from '#tfjs';

// `import` would scan the CommonJS bundles for their names, which takes three times as long as loading them.
const load = createRequire(import.meta.url);

/** These need the derivatives of the ops, which come with tf.layers. */
const NEEDS_DERIVATIVES = /grad|^train$|Optimizer/i;
/** What module loaders look up on any object. */
const PROBED = new Set(['then', 'toJSON', 'module.exports']);

const moduleWith = (name: string | symbol): object =>
  typeof name === 'string' && !PROBED.has(name) ? load('#tfjs') : {};

const rest = new Proxy(
  {},
  { get: (_, name) => Reflect.get(moduleWith(name), name), has: (_, name) => name in moduleWith(name) },
);

export const tf: typeof TensorFlow = Object.setPrototypeOf(
  Object.fromEntries(Object.entries(load('#tfjs-core')).filter(([name]) => !NEEDS_DERIVATIVES.test(name))),
  rest,
);
// A user's file is given this object as the module. So marked, it is not copied, which would leave the rest out.
Object.defineProperties(tf, { __esModule: { value: true }, default: { value: tf } });

export type Tensor = TensorFlow.Tensor;
export type DataType = TensorFlow.DataType;

// On first use the cpu backend prints advice to install tfjs-node, which would not make gept faster.
const cpu = tf.engine().registryFactory.cpu;
const makeCpuBackend = cpu.factory;
cpu.factory = () => Object.assign(makeCpuBackend(), { firstUse: false });
