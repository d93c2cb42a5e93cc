/** The `webgpu` backend: kernels as WGSL, run by Dawn on Vulkan, Metal or Direct3D 12. */
import { RunError } from '../../../errors.js';
import { NoFloat64, type Precision } from '../device.js';
import type { GpuDevice } from '../gpu/device.js';
import { defaultLimits, type Limits, NO_WATCHDOG } from '../gpu/limits.js';
import { openGpu } from '../gpu/self-check.js';
import { describeAdapter, requestDevice } from './adapter.js';
import { WebgpuDriver } from './driver.js';
import { Session } from './session.js';

export interface WebgpuOptions {
  readonly precision: Precision;
  /** Ignored: the driver schedules the work. */
  readonly threads?: number;
  /** Refuses an adapter that only imitates a GPU. */
  readonly hardwareOnly?: boolean;
  /** Lower than the defaults, to make small work split. */
  readonly limits?: Partial<Limits>;
}

export async function openWebgpu({ precision, hardwareOnly, limits }: WebgpuOptions): Promise<GpuDevice> {
  if (precision !== 'f32') {
    throw new NoFloat64('WebGPU has no float64. Use --precision f32, or --backend native for f64.');
  }
  const adapter = await describeAdapter();
  if (hardwareOnly && adapter.software) {
    throw new RunError(`WebGPU found only a software adapter (${adapter.name}). Install the GPU's own driver.`);
  }
  // Nothing watches how long the processor takes.
  const watchdog = adapter.software ? NO_WATCHDOG : {};
  const session = new Session(await requestDevice());
  return openGpu(new WebgpuDriver(session, adapter, { ...defaultLimits, ...watchdog, ...limits }));
}
