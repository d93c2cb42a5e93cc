// For tests of the WebGPU backend alone.
import { describeAdapter } from '../../src/compiler/backends/webgpu/adapter.ts';

/** Whether there is an adapter. Without one it warns, or in CI fails. */
export async function hasWebgpu() {
  try {
    return Boolean(await describeAdapter());
  } catch (error) {
    if (process.env.CI) throw error;
    console.warn(`SKIPPING the WebGPU tests: ${error.message}`);
    return false;
  }
}

/** The dispatches, submissions and read-backs that `work` causes. */
export async function trafficOf(device, work) {
  const before = { ...device.traffic };
  await work();
  return Object.fromEntries(Object.entries(device.traffic).map(([name, count]) => [name, count - before[name]]));
}
