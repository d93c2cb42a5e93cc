/** `gept doctor --bench`: checks and times each workload on each device, within a time that the devices share. */
import { type BackendName, type Device, isGpu } from '../compiler/backends/device.js';
import type { GpuDevice } from '../compiler/backends/gpu/device.js';
import { selectDevice, visibleDevices } from '../compiler/backends/select.js';
import { secondsAStep, secondsOf } from '../engines/compiled/forecast.js';
import { type Benchmark, TOLERANCE, WORKLOADS, type WorkloadName } from '../report/doctor.js';
import { type Workload, workloads } from './doctor-workloads.js';
import { now } from './pacing.js';

const TIMING_SECONDS = 1;
/** Rounding can turn an accept step the other way, so a few values may differ altogether. */
const AGREEING_SHARE = 0.9;

/** The difference that most values are within, relative to the size of a typical one. It is NaN if any is. */
function disagreement(found: Float64Array, expected: Float64Array): number {
  const scale = Math.sqrt(expected.reduce((sum, value) => sum + value * value, 0) / expected.length);
  // Those that are 0 on both would agree whatever the device did.
  const differences = found
    .map((value, i) => Math.abs(value - expected[i]) / scale)
    .filter((_, i) => found[i] !== 0 || expected[i] !== 0)
    .sort();
  return differences.some(Number.isNaN) ? Number.NaN : differences[Math.floor(AGREEING_SHARE * differences.length)];
}

type Measures = Pick<Benchmark, 'status' | 'compileSeconds' | 'perSecond' | 'error'>;

/** The first device's outcomes are kept in `expected`, and the others are judged by them. */
async function measure(device: Device, name: WorkloadName, expected: Map<string, Float64Array>): Promise<Measures> {
  let opened: Workload | undefined;
  const compileSeconds = await secondsOf(async () => {
    opened = await workloads[name](device);
    await opened.run(1);
  });
  const { outcome, run, countAStep } = opened as Workload;
  const [found, reference] = [await outcome(), expected.get(name)];
  if (!reference) expected.set(name, found);
  const error = reference ? disagreement(found, reference) : null;
  if (error !== null && !(error <= TOLERANCE)) return { status: 'wrong', compileSeconds, perSecond: null, error };
  return { status: 'ok', compileSeconds, perSecond: countAStep / (await secondsAStep(run, TIMING_SECONDS)), error };
}

/** `usable` are the backends that passed the doctor's first test. A workload that has begun is not cut short. */
export async function bench(usable: readonly BackendName[], threads: number, seconds: number): Promise<Benchmark[]> {
  const end = now() + seconds;
  const processor = usable.filter((backend) => backend === 'native' || backend === 'wasm').slice(0, 1);
  const places: { backend: BackendName; device: number }[] = [];
  for (const backend of [...processor, ...usable.filter(isGpu)])
    places.push(...(await visibleDevices(backend)).map((device) => ({ backend, device })));

  const expected = new Map<string, Float64Array>();
  const benchmarks: Benchmark[] = [];
  for (const [i, place] of places.entries()) {
    const deadline = now() + (end - now()) / (places.length - i);
    for (const workload of WORKLOADS) {
      const blank = { ...place, name: null, workload, compileSeconds: null, perSecond: null, error: null };
      let device: Device | undefined;
      try {
        if (now() > deadline && isGpu(place.backend)) {
          benchmarks.push({ ...blank, status: 'skipped', message: "This device's share of the time had run out." });
          continue;
        }
        device = await selectDevice({ ...place, precision: 'f32', threads });
        device.stopInterpreting?.();
        const name = (device as Partial<GpuDevice>).adapter?.name ?? null;
        benchmarks.push({ ...blank, name, ...(await measure(device, workload, expected)), message: null });
      } catch (error) {
        benchmarks.push({ ...blank, status: 'failed', message: (error as Error).message });
      } finally {
        await device?.dispose();
      }
    }
  }
  return benchmarks;
}
