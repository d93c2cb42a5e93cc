// Runs a group of tests on every backend. GEPT_TEST_BACKENDS, such as "native,wasm", narrows the list.
// PoCL is slow to compile, so opencl takes part only if it is named, there or by a test. GEPT_TEST_DEVICE is JSON with
// other defaults for the device, such as { "precision": "f64", "limits": { "team": 32 } }.
import { afterAll, beforeEach, describe } from 'vitest';

const OPENERS = {
  native: async (options) => (await import('../../src/compiler/backends/native/index.ts')).openNative(options),
  wasm: async (options) => (await import('../../src/compiler/backends/wasm/index.ts')).openWasm(options),
  tfjs: async (options) => (await import('../../src/compiler/backends/tfjs/index.ts')).openTfjs(options),
  opencl: async (options) => (await import('../../src/compiler/backends/opencl/index.ts')).openOpencl(options),
  webgpu: async (options) => (await import('../../src/compiler/backends/webgpu/index.ts')).openWebgpu(options),
};
// Teams of threads are slow on a GPU in software, and have tests of their own.
const DEFAULTS = {
  precision: 'f32',
  threads: 1,
  limits: { team: 1 },
  ...JSON.parse(process.env.GEPT_TEST_DEVICE ?? '{}'),
};

const wanted = process.env.GEPT_TEST_BACKENDS?.split(/[\s,]+/).filter(Boolean) ?? [];
const unknown = wanted.find((name) => !(name in OPENERS));
if (unknown) throw new Error(`GEPT_TEST_BACKENDS names ${unknown}; choose among ${Object.keys(OPENERS).join(', ')}.`);

const usual = Object.keys(OPENERS).filter((name) => name !== 'opencl' || wanted.includes(name));

/** These have float64, and are quick. */
export const CPU_BACKENDS = ['native', 'wasm'];

/** Why a backend cannot be used here, or undefined if it can. */
async function obstacle(name) {
  try {
    await (await OPENERS[name](DEFAULTS)).dispose();
  } catch (error) {
    if (process.env.CI) throw error;
    process.stderr.write(`\nSKIPPING the tests on ${name}: ${error.message}\n`);
    return error.message;
  }
}

/**
 * Calls `define(name, open)` inside a `describe` for each backend. Within a test, `await open({ precision, threads })`
 * gives a device, by default in float32 on one thread, which is disposed when the group ends.
 */
export function eachBackend(define, names = usual) {
  for (const name of names) {
    describe.skipIf(wanted.length > 0 && !wanted.includes(name))(name, () => {
      const devices = [];
      let checked;
      beforeEach(async (context) => {
        checked ??= obstacle(name);
        const reason = await checked;
        if (reason !== undefined) context.skip(reason);
      });
      afterAll(async () => {
        for (const device of devices) await device.dispose();
      });
      define(name, async (options) => {
        const device = await OPENERS[name]({ ...DEFAULTS, ...options });
        devices.push(device);
        return device;
      });
    });
  }
}
