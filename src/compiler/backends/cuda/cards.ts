/** The NVIDIA GPUs that this process may use. The driver itself hides those that CUDA_VISIBLE_DEVICES leaves out. */
import { range } from '../../graph/shape.js';
import type { Adapter } from '../gpu/driver.js';
import { defaultLimits, type Limits, NO_WATCHDOG } from '../gpu/limits.js';
import { call, integerFrom, wordFrom } from './api.js';

export interface Card extends Adapter {
  readonly handle: number;
  /** The compute capability: 86 for 8.6. */
  readonly architecture: number;
  /** The newest CUDA that its driver knows: 12040 for 12.4. */
  readonly driverVersion: number;
  readonly width: number;
  readonly limits: Limits;
}

/** Values of `CUdevice_attribute`. */
const ATTRIBUTES = { multiprocessors: 16, hasWatchdog: 17, major: 75, minor: 76 };

/** A multiprocessor hides its latencies with about this many threads. */
const THREADS_A_MULTIPROCESSOR = 512;
/** Each takes 16 of the 4,096 bytes that a kernel's parameters may fill. */
const BINDINGS = 200;

function describe(ordinal: number): Card {
  const handle = integerFrom('cuDeviceGet', ordinal);
  const attribute = (name: keyof typeof ATTRIBUTES) => integerFrom('cuDeviceGetAttribute', ATTRIBUTES[name], handle);
  const name = Buffer.alloc(256);
  call('cuDeviceGetName', name, name.length, handle);
  const width = attribute('multiprocessors') * THREADS_A_MULTIPROCESSOR;
  return {
    handle,
    name: name.toString().split('\0')[0],
    software: false,
    architecture: 10 * attribute('major') + attribute('minor'),
    driverVersion: integerFrom('cuDriverGetVersion'),
    width,
    limits: {
      ...defaultLimits,
      bindingBytes: Number(wordFrom('cuDeviceTotalMem_v2', handle)),
      bindings: BINDINGS,
      concurrentThreads: Math.max(width, defaultLimits.concurrentThreads),
      ...(attribute('hasWatchdog') ? {} : NO_WATCHDOG),
    },
  };
}

export function listCards(): Card[] {
  call('cuInit', 0);
  return range(integerFrom('cuDeviceGetCount')).map(describe);
}
