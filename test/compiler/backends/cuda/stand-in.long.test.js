// The cuda backend with the real NVRTC, against a stand-in for the driver that runs NVRTC's output (test/support/cuda/).
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { loadKoffi } from '../../../../src/compiler/backends/cpu/link.ts';
import { call, DRIVER_FUNCTIONS } from '../../../../src/compiler/backends/cuda/api.ts';
import { openCuda } from '../../../../src/compiler/backends/cuda/index.ts';
import { DeviceSession } from '../../../../src/engines/compiled/devices.ts';
import { defineTarget, sample } from '../../../../src/index.ts';
import { gept, scratch } from '../../../support/command.js';
import { buildStandIn, compileWithHeaders, lacksCuda, toolkit } from '../../../support/cuda/index.js';
import { kernelError } from '../../../support/kernels.js';
import { randomKernel } from '../../../support/random-kernels.js';

// Under `auto` the trials really run, but their times are dictated: the GPU wins the phases that are listed here.
const gpuWins = vi.hoisted(() => []);
vi.mock('../../../../src/compiler/backends/installed-gpus.ts', async (original) => ({
  ...(await original()),
  installedGpus: () => ({ any: true, nvidia: true }),
}));
vi.mock('../../../../src/engines/compiled/forecast.ts', async (original) => ({
  async predictSeconds(forecast, device) {
    expect(await (await original()).predictSeconds(forecast, device)).toBeGreaterThan(0);
    return device.backend !== 'cuda' ? 100 : gpuWins.includes(forecast.phase) ? 10 : 1000;
  },
}));

const cwd = scratch();
let variables;
let library;

/** N(3, 1/4), whose log Z is log(π / 2) / 2. */
const NORMAL = { dim: 1, logDensity: (x) => x.sub(3).square().sum().mul(-2) };
const SHORT = { warmup: 0.05, reference: 'wide' };

function expectRight({ logZ, parameters: [x] }) {
  expect(Math.abs(x.mean - 3)).toBeLessThan(4 * x.mcseMean);
  expect(Math.abs(logZ.estimate - Math.log(Math.PI / 2) / 2)).toBeLessThan(4 * logZ.standardError);
}

describe.skipIf(lacksCuda)('cuda', () => {
  beforeAll(() => {
    variables = buildStandIn(cwd);
    for (const [name, value] of Object.entries({ ...variables, STAND_IN_CARDS: '80,990' })) vi.stubEnv(name, value);
    library = loadKoffi().load(join(variables.LD_LIBRARY_PATH, 'libcuda.so.1'));
    const source = `import { defineTarget } from 'gept';\nexport default defineTarget({ dim: 1, logDensity: ${NORMAL.logDensity} });`;
    writeFileSync(join(cwd, 'normal.mjs'), source);
  });

  test("each function's parameters have the sizes that cuda.h gives them", () => {
    const check = (functions) =>
      compileWithHeaders(
        ['-fsyntax-only', '-x', 'c++', '-'],
        `#include <cuda.h>
        template <class... A, class... B> constexpr bool alike(CUresult (*)(A...), int (*)(B...)) {
          return ((sizeof(A) == sizeof(B)) && ...);
        }
        ${functions.map(([name, types]) => `static_assert(alike(${name}, (int (*)(${types}))0));`).join('\n')}`,
      );
    check(Object.entries(DRIVER_FUNCTIONS));
    expect(() => check([['cuMemAlloc_v2', 'void *, uint32_t']])).toThrow(/static assertion failed/);
  });

  async function open(options) {
    const device = await openCuda({ precision: 'f32', ...options });
    onTestFinished(() => device.dispose());
    return device;
  }

  test.each([
    ['a cubin in float32', {}, /sm_80/, 1e-4],
    ['PTX, for a card newer than NVRTC, in float64', { device: 1, precision: 'f64' }, /compute_/, 1e-11],
  ])('%s agrees with the interpreter', async (_, options, target, tolerance) => {
    const device = await open(options);
    expect(device.adapter.name).toMatch(target);
    for (const { graph, contents, grid } of [randomKernel(100), randomKernel(400, { steps: 4, longData: true })])
      expect(await kernelError(device, graph, contents, grid)).toBeLessThan(tolerance);
  });

  test("the stand-in refuses a copy past an allocation's end, and another card's memory", async () => {
    const [first, second] = [await open(), await open({ device: 1, precision: 'f64' })];
    const storage = first.driver.allocate(8);
    expect(() => first.driver.write(storage, 4, new Uint8Array(8))).toThrow(/cuMemcpyHtoD/);
    expect(() => second.driver.zero(storage, 0, 8)).toThrow(/cuMemsetD8/);
    library.func('int cuCtxSetCurrent(uintptr_t)')(0);
    expect(() => call('cuCtxSynchronize')).toThrow(/cuCtxSynchronize/);
  });

  test('a cubin is built once, and again if its file was cut short', async () => {
    vi.stubEnv('GEPT_CACHE_DIR', scratch());
    onTestFinished(() => vi.stubEnv('GEPT_CACHE_DIR', cwd));
    await open();
    const folder = join(process.env.GEPT_CACHE_DIR, 'kernels');
    const file = join(folder, ...readdirSync(folder));
    const { ino, size } = statSync(file);
    await open();
    expect(statSync(file).ino).toBe(ino);
    truncateSync(file, 200);
    await open();
    expect(statSync(file).size).toBe(size);
  });

  describe('a whole job', () => {
    const settings = Object.entries(SHORT).flatMap(([key, value]) => ['--set', `${key}=${value}`]);
    const JOB = [
      'sample',
      'normal.mjs',
      '--backend',
      'cuda',
      '--copies',
      7,
      '--chains',
      3,
      '--scans',
      300,
      '--seed',
      1,
      ...settings,
    ];
    const drawsIn = (folder) => readFileSync(join(cwd, folder, 'draws.csv'), 'utf8');

    /** Whatever else happens, no rule may be broken. */
    async function run(args, env) {
      const log = join(cwd, 'log.json');
      const outcome = await gept([...args, '--json'], {
        cwd,
        env: { STAND_IN_CARDS: '80', STAND_IN_LOG: log, ...env },
      });
      expect(outcome.stderr).not.toMatch(/BROKEN RULE/);
      return { ...outcome, ...JSON.parse(readFileSync(log, 'utf8')) };
    }

    let alone;
    beforeAll(async () => {
      alone = await run([...JOB, '--out', 'alone']);
    });

    test('gets the right answer, and frees all that it took', () => {
      expect([alone.status, alone.unfreed], alone.stderr).toEqual([0, 0]);
      expect(JSON.parse(alone.stdout).backend).toBe('cuda');
      expectRight(JSON.parse(alone.stdout));
    });

    test('gives the same draws on two cards, and keeps to CUDA_VISIBLE_DEVICES and --devices', async () => {
      const env = { STAND_IN_CARDS: '80,80,80,80', CUDA_VISIBLE_DEVICES: '3,1,0' };
      const { launches, unfreed } = await run([...JOB, '--devices', '0,2', '--out', 'two'], env);
      expect([launches.map((count) => count > 900), unfreed]).toEqual([[true, false, false, true], 0]);
      expect(launches[1] + launches[2]).toBe(0);
      expect(drawsIn('two')).toBe(drawsIn('alone'));
    });

    test('is resumed after a fault in a kernel, to the same draws', async () => {
      const fault = { STAND_IN_FAIL: `cuLaunchKernel ${alone.launches[0] - 100} 700` };
      const { status, stderr } = await run([...JOB, '--out', 'faulty'], fault);
      expect([status, stderr]).toEqual([1, expect.stringMatching(/Resume the run.*CUDA_ERROR_ILLEGAL_ADDRESS/)]);
      await run(['resume', 'faulty']);
      expect(drawsIn('faulty')).toBe(drawsIn('alone'));
    });

    test('is merged from its shards where there is no GPU', async () => {
      for (const i of [1, 2]) await run(['resume', 'alone', '--shard', `${i}/2`, '--out', `part-${i}`]);
      const { stdout, stderr } = await run(['merge', 'part-1', 'part-2', '--out', 'merged'], {
        CUDA_VISIBLE_DEVICES: '',
      });
      expect(stdout, stderr).toMatch(/"backend": "cuda"/);
      expect(drawsIn('merged')).toBe(drawsIn('alone'));
    });

    test.each([
      [{ STAND_IN_FAIL: 'cuMemAlloc_v2 30 2' }, /out of memory.*--copies/],
      [{ STAND_IN_FAIL: 'cuStreamQuery 40 702' }, /GPU with a display.*--devices/],
      [{ CUDA_VISIBLE_DEVICES: '7' }, /no GPU. CUDA_VISIBLE_DEVICES is "7"/],
      [{ STAND_IN_VERSION: '11080' }, /No NVRTC.*does not suit.*pip install nvidia-cuda-nvrtc-cu11/],
    ])('ends with the cause and a remedy under %o', async (env, message) => {
      const { status, stderr } = await run([...JOB, '--out', scratch(), '--force'], env);
      expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
    });
  });

  describe('under auto', () => {
    const set = { ...SHORT, trainingSteps: 4, layers: 1, width: 2, batch: 16 };
    const job = { swap: 'flow', chains: 3, copies: 7, scans: 300, seed: 1, threads: 1, set };

    async function sampleWhereGpuWins(...phases) {
      gpuWins.splice(0, Infinity, ...phases);
      const { choose } = DeviceSession.prototype;
      const spy = vi.spyOn(DeviceSession.prototype, 'choose').mockImplementation(function (precision, forecast) {
        return choose.call(this, precision, { ...forecast, work: () => 1e9 * forecast.work() });
      });
      const notices = [];
      const run = await sample(defineTarget(NORMAL), { ...job, devices: [0], onNotice: (text) => notices.push(text) });
      spy.mockRestore();
      return {
        ...run,
        used: notices.flatMap((text) => /^(.*) would take.* so (\w+) is used/.exec(text)?.slice(1) ?? []),
      };
    }

    test('training and sampling move to the GPU, and the answer is right', async () => {
      const { summary, used } = await sampleWhereGpuWins('Training', 'Sampling');
      expect(used).toEqual(['The warm-up', 'native', 'Training', 'cuda', 'Sampling', 'cuda']);
      expect(summary.backend).toBe('cuda');
      expectRight(summary);
    });

    test("trials that the GPU loses leave the processor's draws as they were", async () => {
      const { summary, used } = await sampleWhereGpuWins();
      expect(used).toHaveLength(6);
      const named = await sample(defineTarget(NORMAL), { ...job, backend: 'native' });
      const results = ({ seconds, evaluations, ...rest }) => rest;
      expect(results(summary)).toEqual(results(named.summary));
    });
  });

  test("NVRTC builds the kernels of GMM-10's default job with no spills", async () => {
    const script = fileURLToPath(new URL('../../../../scripts/compile-for-cuda.js', import.meta.url));
    const env = { ...process.env, CUDA_HOME: toolkit };
    const { stdout } = await promisify(execFile)(process.execPath, [script, '--jobs=default', '--targets=sm_80'], {
      env,
    });
    expect(stdout).toMatch(/^default +explore f32 usual +sm_80 \d+ \/ 0$/m);
  });
});
