/** Tries every backend: whether it opens, whether it computes correctly, and how fast. */
import { createRequire } from 'node:module';
import { availableParallelism, cpus } from 'node:os';
import type { BackendName, Device } from '../compiler/backends/device.js';
import type { GpuDevice } from '../compiler/backends/gpu/device.js';
import { backendNames, selectDevice } from '../compiler/backends/select.js';
import { type BackendFinding, type Checkup, TOLERANCE } from '../report/doctor.js';
import { measureError, measureSpeed } from './doctor-kernel.js';
import { now } from './pacing.js';

/** With `--bench`, what the whole examination may take, short of the last workload. */
const BENCH_SECONDS = 110;

function describe(device: Device): Pick<BackendFinding, 'device' | 'message'> {
  switch (device.backend) {
    case 'webgpu':
    case 'opencl':
    case 'cuda': {
      const { name, software } = (device as GpuDevice).adapter;
      return {
        device: name,
        message: software ? 'This adapter is software, so --backend auto does not take it.' : null,
      };
    }
    case 'tensorflow':
      return { device: 'TensorFlow on CUDA', message: null };
    case 'tfjs':
      return { device: 'TensorFlow.js, op by op', message: null };
    default:
      return {
        device: `${device.threads} thread${device.threads > 1 ? 's' : ''}, ${device.width} lanes`,
        message: null,
      };
  }
}

async function examine(backend: BackendName, threads: number): Promise<BackendFinding> {
  const blank = {
    backend,
    status: 'unusable',
    device: null,
    message: null,
    error: null,
    gradientsPerSecond: null,
  } as const;
  let device: Device | undefined;
  try {
    device = await selectDevice({ backend, precision: 'f32', threads });
    device.stopInterpreting?.();
    const error = await measureError(device);
    const finding = { ...blank, ...describe(device), error };
    if (error <= TOLERANCE) return { ...finding, status: 'usable', gradientsPerSecond: await measureSpeed(device) };
    const message = 'Its results are wrong. Name another with --backend, and please report this output.';
    return { ...finding, status: 'wrong', message };
  } catch (error) {
    return { ...blank, ...(device && describe(device)), message: (error as Error).message };
  } finally {
    await device?.dispose();
  }
}

export interface DoctorOptions {
  readonly threads?: number;
  readonly bench?: boolean;
}

export async function doctor({ threads = availableParallelism(), bench }: DoctorOptions = {}): Promise<Checkup> {
  const began = now();
  const backends: BackendFinding[] = [];
  // One at a time, so that no timing disturbs another.
  for (const backend of backendNames) backends.push(await examine(backend, threads));
  const system = {
    gept: createRequire(import.meta.url)('../../package.json').version,
    node: process.versions.node,
    platform: `${process.platform} ${process.arch}`,
    processor: cpus()[0]?.model.trim() ?? 'an unknown processor',
  };
  if (!bench) return { system, backends };
  const usable = backends.filter(({ status }) => status === 'usable').map(({ backend }) => backend);
  const benchmarks = await (await import('./doctor-bench.js')).bench(usable, threads, began + BENCH_SECONDS - now());
  return { system, backends, benchmarks };
}
