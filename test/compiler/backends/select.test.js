import { beforeEach, describe, expect, it, vi } from 'vitest';
import { selectDevice } from '../../../src/compiler/backends/select.ts';
import { InputError, RunError } from '../../../src/errors.ts';

// The machine is imagined: each backend opens at a given speed, or fails.
const machine = vi.hoisted(() => ({
  open(backend, { hardwareOnly }) {
    this.tried.push(backend);
    const speed = this.speeds[backend];
    if (speed === undefined || (hardwareOnly && this.software)) throw new RunError(`No ${backend} here.`);
    this.live.add(backend);
    return { backend, speed, dispose: async () => this.live.delete(backend) };
  },
}));
vi.mock('../../../src/compiler/backends/installed-gpus.ts', () => ({ installedGpus: () => machine.gpus }));
vi.mock('../../../src/compiler/backends/native/index.ts', () => ({
  openNative: async (o) => machine.open('native', o),
}));
vi.mock('../../../src/compiler/backends/wasm/index.ts', () => ({ openWasm: async (o) => machine.open('wasm', o) }));
vi.mock('../../../src/compiler/backends/webgpu/index.ts', () => ({
  openWebgpu: async (o) => machine.open('webgpu', o),
}));
vi.mock('../../../src/compiler/backends/tfjs/index.ts', () => ({ openCuda: async (o) => machine.open('cuda', o) }));

let notices;
const trial = async ({ speed }) => (speed instanceof Error ? Promise.reject(speed) : speed);
const select = async (options) => {
  const onNotice = (message) => notices.push(message);
  return (await selectDevice({ backend: 'auto', precision: 'f32', threads: 1, onNotice, trial, ...options })).backend;
};

beforeEach(() => {
  notices = [];
  const speeds = { native: 10, wasm: 3, webgpu: 100 };
  Object.assign(machine, { speeds, gpus: { any: true, nvidia: true }, software: false, tried: [], live: new Set() });
});

describe('a backend asked for by name', () => {
  it('is used though another is faster', async () => {
    expect(await select({ backend: 'wasm' })).toBe('wasm');
  });

  it('is never replaced', async () => {
    await expect(select({ backend: 'cuda' })).rejects.toThrow('No cuda here.');
    expect(machine.tried).toEqual(['cuda']);
  });

  it('must exist', async () => {
    await expect(select({ backend: 'toString' })).rejects.toThrow(InputError);
  });
});

describe('auto', () => {
  it('loads, times and says nothing more on a machine with no GPU', async () => {
    machine.gpus = { any: false, nvidia: false };
    expect(await select({ trial: () => expect.unreachable() })).toBe('native');
    expect([machine.tried, notices]).toEqual([['native'], []]);
  });

  it('falls back on wasm, and says why once', async () => {
    machine.speeds = { wasm: 3, webgpu: 1 };
    expect(await select()).toBe('wasm');
    expect(notices).toEqual([expect.stringContaining('No native here.')]);
  });

  it.each([
    ['webgpu', { native: 10, webgpu: 100, cuda: 50 }],
    ['cuda', { native: 10, webgpu: 100, cuda: 500 }],
    ['native', { native: 10, webgpu: 5, cuda: 1 }],
  ])('takes %s when it wins the trial, and closes the rest', async (winner, speeds) => {
    machine.speeds = speeds;
    expect(await select()).toBe(winner);
    expect([[...machine.live], notices]).toEqual([[winner], []]);
  });

  it('ignores a software adapter, and mentions a GPU that is going unused', async () => {
    machine.software = true;
    expect(await select()).toBe('native');
    expect(notices).toEqual([expect.stringContaining('GPU is not being used')]);
  });

  it('keeps float64 on the processor', async () => {
    expect(await select({ precision: 'f64' })).toBe('native');
  });

  it('passes over a GPU that fails its trial', async () => {
    machine.speeds.webgpu = new RunError('Too large.');
    expect(await select()).toBe('native');
    expect([[...machine.live], notices]).toEqual([['native'], [expect.stringContaining('Too large.')]]);
  });

  it('closes every device if the job itself is at fault', async () => {
    machine.speeds.native = new InputError('Bad target.');
    await expect(select()).rejects.toThrow('Bad target.');
    expect(machine.live.size).toBe(0);
  });
});
