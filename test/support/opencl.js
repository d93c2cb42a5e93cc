// For tests of the OpenCL backend alone.
import { openOpencl } from '../../src/compiler/backends/opencl/index.ts';

/** Whether there is a device with float64. Without one it warns, or in CI fails. */
export async function hasOpencl() {
  try {
    await (await openOpencl({ precision: 'f64' })).dispose();
    return true;
  } catch (error) {
    if (process.env.CI) throw error;
    console.warn(`SKIPPING the OpenCL tests: ${error.message}`);
    return false;
  }
}
