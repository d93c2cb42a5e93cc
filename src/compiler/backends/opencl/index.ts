/** The `opencl` backend: kernels as OpenCL C, built and run by the vendor's driver, which is called through koffi. */
import { InputError, RunError } from '../../../errors.js';
import { NoFloat64, type Precision } from '../device.js';
import type { GpuDevice } from '../gpu/device.js';
import type { Limits } from '../gpu/limits.js';
import { openGpu } from '../gpu/self-check.js';
import { DRIVER_REMEDY } from './api.js';
import { listOpenclDevices } from './devices.js';
import { OpenclDriver } from './driver.js';

export interface OpenclOptions {
  readonly precision: Precision;
  /** Ignored: the driver schedules the work. */
  readonly threads?: number;
  /** A place in `listOpenclDevices`. */
  readonly device?: number;
  /** Refuses a device that only imitates a GPU. */
  readonly hardwareOnly?: boolean;
  /** Lower than the device's, to make small work split. */
  readonly limits?: Partial<Limits>;
}

export async function openOpencl({ precision, device = 0, hardwareOnly, limits }: OpenclOptions): Promise<GpuDevice> {
  const devices = listOpenclDevices();
  if (devices.length === 0) throw new RunError(`OpenCL found no device. ${DRIVER_REMEDY}`);
  const adapter = devices[device];
  if (!adapter) {
    const choices = devices.map(({ name }, i) => `${i} (${name})`).join(', ');
    throw new InputError(`OpenCL has no device ${device}. Choose from ${choices}.`);
  }
  if (hardwareOnly && adapter.software) {
    throw new RunError(`OpenCL found only the processor (${adapter.name}). Install the GPU's own driver.`);
  }
  if (precision === 'f64' && !adapter.hasFloat64) {
    throw new NoFloat64(`${adapter.name} has no float64. Use --precision f32, or --backend native for f64.`);
  }
  return openGpu(new OpenclDriver(adapter, precision, { ...adapter.limits, ...limits }));
}
