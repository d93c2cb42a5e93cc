/** Opens the devices that a job runs on. A backend is imported only when it is tried. */
import { InputError, RunError } from '../../errors.js';
import { range } from '../graph/shape.js';
import { type BackendName, type Device, isGpu, type Precision } from './device.js';
import { installedGpus } from './installed-gpus.js';

export interface DeviceOptions {
  readonly precision: Precision;
  readonly threads: number;
  /** Which of the backend's GPUs, counting from 0. */
  readonly device?: number;
  /** Refuses a device that only imitates a GPU. */
  readonly hardwareOnly?: boolean;
}

export interface Selection extends DeviceOptions {
  /** `auto` is the best backend for the processor. */
  readonly backend: 'auto' | BackendName;
  /** Receives a sentence whenever gept has to settle for less than the machine could do. */
  readonly onNotice?: (message: string) => void;
}

const openers: Record<BackendName, (options: DeviceOptions) => Promise<Device>> = {
  native: async (options) => (await import('./native/index.js')).openNative(options),
  wasm: async (options) => (await import('./wasm/index.js')).openWasm(options),
  webgpu: async (options) => (await import('./webgpu/index.js')).openWebgpu(options),
  opencl: async (options) => (await import('./opencl/index.js')).openOpencl(options),
  cuda: async (options) => (await import('./cuda/index.js')).openCuda(options),
  tensorflow: async (options) => (await import('./tfjs/index.js')).openTensorflow(options),
  tfjs: async (options) => (await import('./tfjs/index.js')).openTfjs(options),
};

export const backendNames = Object.keys(openers) as readonly BackendName[];

/** The backends that can use several GPUs, and those that each sees. */
const gpuLists: Partial<Record<Selection['backend'], () => Promise<readonly { name: string; width: number }[]>>> = {
  cuda: async () => (await import('./cuda/cards.js')).listCards(),
  opencl: async () => (await import('./opencl/devices.js')).listOpenclDevices(),
};

async function openProcessor(options: DeviceOptions, onNotice: Selection['onNotice']): Promise<Device> {
  const tell = ({ message }: RunError) => onNotice?.(`Using the wasm backend, which is slower than native. ${message}`);
  const fallback = async (error: RunError) => {
    const engine = (await import('./wasm/index.js')).wasmEngine();
    tell(error);
    return engine;
  };
  try {
    return await (await import('./native/index.js')).openNative({ ...options, fallback });
  } catch (error) {
    if (!(error instanceof RunError)) throw error;
    const device = await openers.wasm(options);
    tell(error);
    return device;
  }
}

/** A backend asked for by name is opened, or its reason is thrown. */
export async function selectDevice({ backend, onNotice, ...options }: Selection): Promise<Device> {
  if (backend === 'auto') return openProcessor(options, onNotice);
  if (backendNames.includes(backend)) return openers[backend](options);
  throw new InputError(`There is no backend named "${backend}". Choose from auto, ${backendNames.join(', ')}.`);
}

/** The numbers of a backend's devices. If it has none, opening device 0 will say why. */
export async function visibleDevices(backend: Selection['backend']): Promise<number[]> {
  return range((await gpuLists[backend]?.())?.length || 1);
}

/** OpenCL lists a laptop's small GPU beside its large one. An equal share would hold the job back, and round otherwise. */
async function defaultDevices(backend: Selection['backend']): Promise<number[]> {
  const all = backend === 'opencl' ? await gpuLists.opencl?.() : undefined;
  const widest = all?.find(({ width }) => all.every((other) => other.width <= width));
  return (await visibleDevices(backend)).filter((device) => all?.[device]?.name === widest?.name);
}

function checkDevices(backend: Selection['backend'], devices: readonly number[]): void {
  if (backend === 'auto' || backend in gpuLists) return;
  if (!isGpu(backend)) throw new InputError(`The ${backend} backend runs on the processor, so leave out --devices.`);
  if (devices.length > 1 || (backend === 'webgpu' && devices[0] > 0)) {
    const which = backend === 'webgpu' ? 'only the GPU that the system prefers' : 'one GPU';
    throw new InputError(`The ${backend} backend uses ${which}; for --devices ${devices}, use cuda or opencl.`);
  }
}

async function openEach(selection: Selection, devices?: readonly number[]): Promise<Device[]> {
  const { backend } = selection;
  if (devices) checkDevices(backend, devices);
  const opened: Device[] = [];
  try {
    for (const device of (backend !== 'auto' && devices) || (await defaultDevices(backend)))
      opened.push(await selectDevice({ ...selection, device }));
    return opened;
  } catch (error) {
    await Promise.all(opened.map((device) => device.dispose()));
    throw error;
  }
}

/** The processor, or the GPUs that will share a job's copies. Without its compiler, `cuda` falls back on TensorFlow. */
export async function selectDevices(selection: Selection, devices?: readonly number[]): Promise<Device[]> {
  const obstacle = selection.backend === 'cuda' && (await (await import('./cuda/index.js')).cudaObstacle(devices?.[0]));
  if (!obstacle) return openEach(selection, devices);
  if (!(await import('./tfjs/tensorflow.js')).locateTensorflow()) throw obstacle;
  const fallback = await openEach({ ...selection, backend: 'tensorflow' }, devices).catch((error) => {
    error.message = `${obstacle.message} Nor can tensorflow take its place. ${error.message}`;
    throw error;
  });
  selection.onNotice?.(
    `Using the tensorflow backend, which is far slower than cuda's own kernels. ${obstacle.message}`,
  );
  return fallback;
}

/** Those that `auto` may try, the best first. It never takes TensorFlow, whose start alone can take half an hour. */
export function gpuBackendsToTry(): BackendName[] {
  const { any, nvidia } = installedGpus();
  const visible = nvidia === false ? undefined : process.env.CUDA_VISIBLE_DEVICES;
  if (any === false || ['', '-1', 'NoDevFiles'].includes(visible as string)) return [];
  // Apple has stopped developing OpenCL.
  if (process.platform === 'darwin') return ['webgpu'];
  if (nvidia === false) return ['opencl', 'webgpu'];
  // WebGPU does not obey that variable, and might take another job's card.
  return visible === undefined ? ['cuda', 'opencl', 'webgpu'] : ['cuda', 'opencl'];
}

/** Opens the real GPUs of the first of `gpuBackendsToTry` that has any. If none does, it gives none. */
export async function openGpus(selection: Omit<Selection, 'backend'>, devices?: readonly number[]): Promise<Device[]> {
  let obstacle: string | undefined;
  for (const backend of gpuBackendsToTry()) {
    try {
      return await openEach({ ...selection, backend, hardwareOnly: true }, devices);
    } catch (error) {
      obstacle ??= (error as Error).message;
    }
  }
  if (obstacle && (installedGpus().any || devices))
    selection.onNotice?.(`This machine's GPU is not being used. ${obstacle}`);
  return [];
}
