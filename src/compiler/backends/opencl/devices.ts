/** Lists the OpenCL devices of all platforms. */
import type { Foreign } from '../cpu/link.js';
import type { Adapter } from '../gpu/driver.js';
import { defaultLimits, type Limits, NO_WATCHDOG, WORKGROUP_SIZE } from '../gpu/limits.js';
import { type Api, type Handle, loadOpencl, query, textOf } from './api.js';

export interface OpenclDevice extends Adapter {
  readonly handle: Handle;
  readonly hasFloat64: boolean;
  readonly width: number;
  readonly limits: Limits;
}

/** Values of `cl_device_info`. The last is NVIDIA's own. */
const INFO = {
  type: 0x1000,
  computeUnits: 0x1002,
  workgroupThreads: 0x1004,
  largestAllocation: 0x1010,
  parameterBytes: 0x1017,
  sharedBytes: 0x1023,
  name: 0x102b,
  float64: 0x1032,
  hasWatchdog: 0x4005,
} as const;
const TYPE_CPU = 2;
const TYPE_ALL = 0xffffffff;

/** A compute unit of a GPU hides its latencies with about this many threads. */
const THREADS_A_UNIT = 512;

/** An error means that there are none. */
function handles(list: Foreign, ...args: unknown[]): Handle[] {
  const count = new Uint32Array(1);
  if (list(...args, 0, null, count) !== 0 || count[0] === 0) return [];
  const found = new BigUint64Array(count[0]);
  return list(...args, found.length, found, null) === 0 ? [...found] : [];
}

function describe(api: Api, handle: Handle): OpenclDevice {
  const number = (name: keyof typeof INFO): number | undefined => {
    const answer = query(api.getDeviceInfo, handle, INFO[name]);
    return answer.length > 0 ? answer.readUIntLE(0, Math.min(answer.length, 6)) : undefined;
  };
  const software = ((number('type') ?? 0) & TYPE_CPU) !== 0;
  const atMost = (name: 'workgroupThreads' | 'sharedBytes'): number => Math.min(number(name) ?? 0, defaultLimits[name]);
  const width = software ? WORKGROUP_SIZE : (number('computeUnits') ?? 1) * THREADS_A_UNIT;
  return {
    handle,
    name: textOf(query(api.getDeviceInfo, handle, INFO.name)),
    software,
    hasFloat64: Boolean(number('float64')),
    width,
    limits: {
      ...defaultLimits,
      bindingBytes: number('largestAllocation') ?? defaultLimits.bindingBytes,
      // Each takes a pointer, and two integers in the structure of a launch, which itself takes 96 bytes.
      bindings: Math.floor(((number('parameterBytes') ?? 1024) - 96) / 16),
      workgroupThreads: 2 ** Math.floor(Math.log2(atMost('workgroupThreads'))),
      sharedBytes: atMost('sharedBytes'),
      concurrentThreads: Math.max(width, defaultLimits.concurrentThreads),
      ...((software || number('hasWatchdog') === 0) && NO_WATCHDOG),
    },
  };
}

/** The GPUs, or if there are none, the processors that have a driver. */
export function listOpenclDevices(): OpenclDevice[] {
  const api = loadOpencl();
  const all = handles(api.getPlatformIDs)
    .flatMap((platform) => handles(api.getDeviceIDs, platform, TYPE_ALL))
    .map((handle) => describe(api, handle));
  return all.every(({ software }) => software) ? all : all.filter(({ software }) => !software);
}
