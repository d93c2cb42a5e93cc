/** Loads @tensorflow/tfjs-node-gpu, and says what is missing if it cannot reach a GPU. */
import { createRequire } from 'node:module';
import { join } from 'node:path';
import util from 'node:util';
import { RunError } from '../../../errors.js';
import { tf } from '../../tf.js';

const PACKAGE = '@tensorflow/tfjs-node-gpu';
const BACKEND = 'tensorflow';
const visibleAtStart = process.env.CUDA_VISIBLE_DEVICES;

/** Looks beside gept, and then in the working directory, since gept may be installed globally. */
export function locateTensorflow(): string | undefined {
  for (const from of [import.meta.url, join(process.cwd(), 'index.js')]) {
    try {
      return createRequire(from).resolve(PACKAGE);
    } catch {}
  }
  return undefined;
}

/** The package comes with its own TensorFlow.js, which would register every kernel a second time. It is given gept's. */
function shareTfjsWith(path: string): void {
  const ours = createRequire(import.meta.url);
  const shared = { '@tensorflow/tfjs': '#tfjs', '@tensorflow/tfjs-core': '@tensorflow/tfjs-core' };
  for (const [theirName, ourName] of Object.entries(shared)) {
    ours(ourName);
    ours.cache[createRequire(path).resolve(theirName)] ??= ours.cache[ours.resolve(ourName)];
  }
}

/** TensorFlow takes the first GPU that CUDA shows it. */
function showOnly(device: number): void {
  process.env.CUDA_VISIBLE_DEVICES =
    visibleAtStart === undefined ? String(device) : (visibleAtStart.split(',')[device] ?? '');
}

function loadPackage(device: number): void {
  const path = locateTensorflow();
  if (!path) throw new RunError(`The tensorflow backend needs a package. Install it with: npm install ${PACKAGE}@4.22`);
  if (device > 0) showOnly(device);
  // Node 23 removed these two, which the package still calls.
  const removed = {
    isArray: Array.isArray,
    isNullOrUndefined: (value: unknown) => value === null || value === undefined,
  };
  for (const [name, fn] of Object.entries(removed)) if (!(name in util)) Object.assign(util, { [name]: fn });
  // Recent cards otherwise multiply matrices with 10 bits of mantissa, too few for an accept step.
  process.env.NVIDIA_TF32_OVERRIDE ??= '0';
  // On a card newer than itself, TensorFlow first compiles its kernels for half an hour, and says so only in a warning.
  process.env.TF_CPP_MIN_LOG_LEVEL ??= '1';
  // They would not fit the driver's usual cache, and would be compiled for every job.
  process.env.CUDA_CACHE_MAXSIZE ??= String(2 ** 32 - 1);
  // TensorFlow otherwise takes the card's whole memory.
  process.env.TF_FORCE_GPU_ALLOW_GROWTH ??= 'true';
  try {
    shareTfjsWith(path);
    createRequire(import.meta.url)(path);
  } catch (cause) {
    const reason = (cause as Error).message.split('\n')[0].trim().replace(/\.$/, '');
    throw new RunError(
      `${PACKAGE} is installed, but its TensorFlow binary does not load (${reason}). ` +
        `With internet access, run: npm rebuild ${PACKAGE} --build-addon-from-source`,
      { cause },
    );
  }
}

/** Makes TensorFlow on the GPU the active backend. Gives a function that brings back the one before. */
export async function activateTensorflow(device: number): Promise<() => Promise<unknown>> {
  await tf.ready();
  const previous = tf.getBackend();
  const restore = (): Promise<boolean> => tf.setBackend(previous);
  try {
    loadPackage(device);
    if ((await tf.setBackend(BACKEND)) && Reflect.get(tf.backend(), 'isUsingGpuDevice') === true) return restore;
    throw new RunError(
      'TensorFlow found no CUDA device. It needs an NVIDIA card and driver, with CUDA 11.2 and cuDNN 8.1 on the library ' +
        'path; its warnings name what is missing. The opencl backend needs only the driver.',
    );
  } catch (error) {
    await restore();
    throw error;
  }
}
