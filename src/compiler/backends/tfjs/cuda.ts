/** Loads @tensorflow/tfjs-node-gpu, and says what is missing if it cannot reach a GPU. */
import { createRequire } from 'node:module';
import { join } from 'node:path';
import util from 'node:util';
import { RunError } from '../../../errors.js';
import { tf } from '../../tf.js';

const PACKAGE = '@tensorflow/tfjs-node-gpu';
const BACKEND = 'tensorflow';

/** Looks beside gept, and then in the working directory, since gept may be installed globally. */
function locatePackage(): string {
  for (const from of [import.meta.url, join(process.cwd(), 'index.js')]) {
    try {
      return createRequire(from).resolve(PACKAGE);
    } catch {}
  }
  throw new RunError(`The cuda backend needs the package ${PACKAGE}. Install it with: npm install ${PACKAGE}@4.22`);
}

function loadPackage(): void {
  const path = locatePackage();
  // Node 23 removed these two, which the package still calls.
  const removed = {
    isArray: Array.isArray,
    isNullOrUndefined: (value: unknown) => value === null || value === undefined,
  };
  for (const [name, fn] of Object.entries(removed)) if (!(name in util)) Object.assign(util, { [name]: fn });
  // Recent cards otherwise multiply matrices with 10 bits of mantissa, too few for an accept step.
  process.env.NVIDIA_TF32_OVERRIDE ??= '0';
  process.env.TF_CPP_MIN_LOG_LEVEL ??= '2';
  // TensorFlow otherwise takes the card's whole memory, and keeps it when `auto` prefers another backend.
  process.env.TF_FORCE_GPU_ALLOW_GROWTH ??= 'true';
  try {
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
export async function activateCuda(): Promise<() => Promise<unknown>> {
  await tf.ready();
  const previous = tf.getBackend();
  const restore = (): Promise<boolean> => tf.setBackend(previous);
  try {
    loadPackage();
    if ((await tf.setBackend(BACKEND)) && Reflect.get(tf.backend(), 'isUsingGpuDevice') === true) return restore;
    throw new RunError(
      'TensorFlow found no CUDA device. It needs an NVIDIA card and driver, with CUDA 11.2 and cuDNN 8.1 on the library ' +
        'path; TF_CPP_MIN_LOG_LEVEL=0 shows which is missing. The webgpu backend needs only the driver.',
    );
  } catch (error) {
    await restore();
    throw error;
  }
}
