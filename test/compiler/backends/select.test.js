import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { gpuBackendsToTry, selectDevice, selectDevices } from '../../../src/compiler/backends/select.ts';
import { DeviceSession, keptCopies } from '../../../src/engines/compiled/devices.ts';
import { InputError, RunError } from '../../../src/errors.ts';

// The machine is imagined: each backend that it has takes so many seconds for a step, on a clock of its own.
const machine = vi.hoisted(() => ({
  open(backend, { precision, device, hardwareOnly }) {
    this.tried.push(backend);
    if (!(backend in this.seconds) || (hardwareOnly && this.software)) throw new RunError(`No ${backend} here.`);
    if (device >= this.cards) throw new InputError(`No device ${device}.`);
    const name = `${backend} ${device}`;
    this.live.add(name);
    return { backend, precision, dispose: async () => this.live.delete(name) };
  },
  opener: (name, backend) => ({ [name]: async (options) => machine.open(backend, options) }),
}));
vi.mock('../../../src/compiler/backends/installed-gpus.ts', () => ({ installedGpus: () => machine.gpus }));
vi.mock('../../../src/compiler/backends/native/index.ts', () => machine.opener('openNative', 'native'));
vi.mock('../../../src/compiler/backends/wasm/index.ts', () => machine.opener('openWasm', 'wasm'));
vi.mock('../../../src/compiler/backends/webgpu/index.ts', () => machine.opener('openWebgpu', 'webgpu'));
vi.mock('../../../src/compiler/backends/opencl/index.ts', () => machine.opener('openOpencl', 'opencl'));
vi.mock('../../../src/compiler/backends/tfjs/index.ts', () => machine.opener('openTensorflow', 'tensorflow'));
vi.mock('../../../src/compiler/backends/tfjs/tensorflow.ts', () => ({
  locateTensorflow: () => 'tensorflow' in machine.seconds,
}));
vi.mock('../../../src/compiler/backends/cuda/index.ts', () => ({
  ...machine.opener('openCuda', 'cuda'),
  cudaObstacle: async () => ('cuda' in machine.seconds ? undefined : new RunError('No NVRTC.')),
}));
vi.mock('../../../src/compiler/backends/cuda/cards.ts', () => ({ listCards: () => Array(machine.cards) }));
vi.mock('../../../src/compiler/backends/opencl/devices.ts', () => ({ listOpenclDevices: () => machine.opencl }));

let notices;
let clock;
const notice = (message) => notices.push(message);
const selection = (backend) => ({ backend, precision: 'f32', threads: 1, onNotice: notice });

beforeEach(() => {
  [notices, clock] = [[], 0];
  vi.spyOn(performance, 'now').mockImplementation(() => 1000 * clock);
  vi.spyOn(process, 'platform', 'get').mockReturnValue('linux');
  vi.stubEnv('CUDA_VISIBLE_DEVICES', undefined);
  Object.assign(machine, {
    seconds: { native: 0.1, wasm: 0.3, cuda: 0.01, opencl: 0.01, webgpu: 0.01 },
    gpus: { any: true, nvidia: true },
    cards: 2,
    opencl: [],
    software: false,
    tried: [],
    live: new Set(),
  });
});
afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

describe('a backend asked for by name', () => {
  it('must exist', async () => {
    await expect(selectDevice(selection('toString'))).rejects.toThrow(InputError);
  });

  it('is never replaced by the processor', async () => {
    machine.seconds = { native: 1 };
    await expect(selectDevices(selection('cuda'))).rejects.toThrow('No NVRTC.');
    expect(machine.tried).toEqual([]);
  });

  it('falls back from cuda on tensorflow, and says why', async () => {
    machine.seconds = { tensorflow: 1 };
    expect(await selectDevices(selection('cuda'))).toMatchObject([{ backend: 'tensorflow' }]);
    expect(notices).toEqual([expect.stringContaining('No NVRTC.')]);
  });

  it.each([
    [undefined, ['cuda 0', 'cuda 1']],
    [[1], ['cuda 1']],
  ])('with --devices %s takes %s', async (devices, taken) => {
    await selectDevices(selection('cuda'), devices);
    expect([...machine.live]).toEqual(taken);
  });

  it("leaves out a laptop's small GPU", async () => {
    machine.opencl = [
      { name: 'small', width: 100 },
      { name: 'large', width: 900 },
    ];
    await selectDevices(selection('opencl'));
    expect([...machine.live]).toEqual(['opencl 1']);
  });

  it.each([
    ['cuda', [0, 2]],
    ['native', [0]],
    ['webgpu', [1]],
    ['tensorflow', [0, 1]],
  ])('%s refuses --devices %s, and leaves nothing open', async (backend, devices) => {
    await expect(selectDevices(selection(backend), devices)).rejects.toThrow(InputError);
    expect(machine.live.size).toBe(0);
  });
});

describe('auto', () => {
  const newSession = () => new DeviceSession({ options: { backend: 'auto', threads: 1 }, notice });
  const phase = ({ steps = 1e4, work = 1e15, builds = 0, seconds = machine.seconds } = {}) => ({
    phase: 'Sampling',
    work: () => work,
    builds,
    async open({ backend }) {
      if (seconds[backend] instanceof Error) throw seconds[backend];
      clock += backend === 'cuda' ? 20 : 0;
      return { steps, run: async (count) => (clock += count * seconds[backend]), dispose() {} };
    },
  });
  const choice = async (options, session = newSession()) => (await session.choose('f32', phase(options))).backend;

  it('takes every GPU for a long phase that they would finish sooner, and gives both times', async () => {
    const session = newSession();
    const gpu = await session.choose('f32', phase());
    expect([gpu.backend, session.peersOf(gpu).length]).toEqual(['cuda', 1]);
    expect(notices).toEqual(['Sampling would take about 100 s on cuda and 1,000 s on native, so cuda is used.']);
  });

  it('chooses afresh for each phase', async () => {
    const session = newSession();
    const slowOnGpu = { seconds: { native: 0.1, cuda: 0.2 } };
    const chosen = [];
    for (const options of [slowOnGpu, {}, slowOnGpu]) chosen.push(await choice(options, session));
    expect(chosen).toEqual(['native', 'cuda', 'native']);
    await session.dispose();
    expect(machine.live.size).toBe(0);
  });

  it.each([
    ['a machine with no GPU', () => (machine.gpus = { any: false, nvidia: false })],
    ['a job that was given no GPU', () => vi.stubEnv('CUDA_VISIBLE_DEVICES', '')],
    ['a phase with little arithmetic', () => {}, { work: 1e9 }],
  ])('loads, times and says nothing for %s', async (_, arrange, options) => {
    arrange();
    expect(await choice(options)).toBe('native');
    expect([machine.tried, notices, clock]).toEqual([['native'], [], 0]);
  });

  it('opens no GPU for a phase too short to repay that', async () => {
    expect(await choice({ steps: 200 })).toBe('native');
    expect(machine.tried).toEqual(['native']);
  });

  it.each([
    ['barely faster', { seconds: { native: 0.1, cuda: 0.09 } }],
    ['faster, but would lose that in compiling', { steps: 500, builds: 3 }],
    ['unable to run the phase', { seconds: { native: 0.1, cuda: new RunError('Too large.') } }],
  ])('closes a GPU that is %s', async (_, options) => {
    expect(await choice(options)).toBe('native');
    expect([[...machine.live], notices.length]).toEqual([['native 0'], 1]);
  });

  it('takes opencl where cuda lacks its compiler, and never tensorflow', async () => {
    machine.seconds = { native: 0.1, opencl: 0.01, tensorflow: 0.001 };
    expect(await choice()).toBe('opencl');
  });

  it("keeps off webgpu, which might take another job's card, under CUDA_VISIBLE_DEVICES", () => {
    expect(gpuBackendsToTry()).toContain('webgpu');
    vi.stubEnv('CUDA_VISIBLE_DEVICES', '1');
    expect(gpuBackendsToTry()).toEqual(['cuda', 'opencl']);
  });

  it('ignores a software adapter, and mentions a GPU that is going unused', async () => {
    machine.software = true;
    expect(await choice()).toBe('native');
    expect(notices).toEqual([expect.stringContaining('GPU is not being used')]);
  });

  it('falls back on wasm, and says why once', async () => {
    machine.seconds = { wasm: 0.3 };
    machine.gpus = { any: false };
    expect(await choice()).toBe('wasm');
    expect(notices).toEqual([expect.stringContaining('No native here.')]);
  });

  it('throws a failure on the processor, which is the fault of the job', async () => {
    await expect(choice({ seconds: { native: new InputError('Bad target.') } })).rejects.toThrow('Bad target.');
  });
});

it.each([
  ['native', { ess: 1e6 }, 100, 32],
  ['cuda', {}, 100, 32],
  ['cuda', { ess: 1e5 }, 100, 512],
  ['cuda', { ess: 1e9 }, 100, 4096],
  ['cuda', { ess: 1e9 }, 2 ** 16, 128],
  ['cuda', { ess: 1e5, copies: 7 }, 100, 7],
])('on %s, %o with %i numbers a copy keeps %i copies', (backend, options, numbers, copies) => {
  expect(keptCopies({ backend }, options, numbers)).toBe(copies);
});
