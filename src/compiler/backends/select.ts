/** Chooses the device that a job runs on. A backend is imported only when it is tried. */
import { InputError, RunError } from '../../errors.js';
import type { BackendName, Device, Precision } from './device.js';
import { installedGpus } from './installed-gpus.js';

export interface DeviceOptions {
  readonly precision: Precision;
  readonly threads: number;
}

export interface Selection extends DeviceOptions {
  readonly backend: 'auto' | BackendName;
  /** Receives a sentence whenever `auto` has to settle for less than the machine could do. */
  readonly onNotice?: (message: string) => void;
  /**
   * A short timing of the job's own kernel, in items a second, which frees the buffers that it makes. It is called only
   * when there is a GPU to compare with the processor. Without it, `auto` keeps to the processor.
   */
  readonly trial?: (device: Device) => Promise<number>;
}

const openers: Record<BackendName, (options: DeviceOptions) => Promise<Device>> = {
  native: async (options) => (await import('./native/index.js')).openNative(options),
  wasm: async (options) => (await import('./wasm/index.js')).openWasm(options),
  webgpu: async (options) => (await import('./webgpu/index.js')).openWebgpu(options),
  opencl: async (options) => (await import('./opencl/index.js')).openOpencl(options),
  cuda: async (options) => (await import('./tfjs/index.js')).openCuda(options),
  tfjs: async (options) => (await import('./tfjs/index.js')).openTfjs(options),
};

export const backendNames = Object.keys(openers) as readonly BackendName[];

const reasonOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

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

/** The GPU backends that open on real hardware. */
async function openGpus(options: DeviceOptions, onNotice: Selection['onNotice']): Promise<Device[]> {
  const installed = installedGpus();
  if (installed.any === false) return [];
  const devices: Device[] = [];
  let obstacle = '';
  try {
    devices.push(await (await import('./webgpu/index.js')).openWebgpu({ ...options, hardwareOnly: true }));
  } catch (error) {
    obstacle = reasonOf(error);
  }
  // Few install TensorFlow's CUDA package, so its absence deserves no notice.
  if (installed.nvidia !== false) devices.push(...(await openers.cuda(options).then(Array.of<Device>, () => [])));
  if (devices.length === 0 && installed.any) onNotice?.(`This machine's GPU is not being used. ${obstacle}`);
  return devices;
}

/** A GPU that fails its trial is passed over. A failure on the processor is the job's own, and is thrown. */
async function fastest(processor: Device, gpus: Device[], selection: Required<Pick<Selection, 'trial'>> & Selection) {
  processor.stopInterpreting?.();
  let best = { device: processor, speed: await selection.trial(processor) };
  for (const device of gpus) {
    try {
      const speed = await selection.trial(device);
      if (speed > best.speed) best = { device, speed };
    } catch (error) {
      selection.onNotice?.(`The ${device.backend} backend is not being used. ${reasonOf(error)}`);
    }
  }
  return best.device;
}

/** A backend asked for by name is opened, or its reason is thrown. `auto` takes the fastest that is usable. */
export async function selectDevice(selection: Selection): Promise<Device> {
  const { backend, precision, threads, onNotice, trial } = selection;
  const options = { precision, threads };
  if (backend !== 'auto') {
    if (backendNames.includes(backend)) return openers[backend](options);
    throw new InputError(`There is no backend named "${backend}". Choose from auto, ${backendNames.join(', ')}.`);
  }

  const processor = await openProcessor(options, onNotice);
  if (precision !== 'f32' || !trial) return processor;
  const gpus = await openGpus(options, onNotice);
  if (gpus.length === 0) return processor;
  let chosen: Device | undefined;
  try {
    chosen = await fastest(processor, gpus, { ...selection, trial });
    return chosen;
  } finally {
    await Promise.all([processor, ...gpus].filter((device) => device !== chosen).map((device) => device.dispose()));
  }
}
