// The sampler's own kernels on WebGPU: their traffic, and their draws when work must be split.
import { afterEach, describe, expect, it } from 'vitest';
import { openNative } from '../../../../src/compiler/backends/native/index.ts';
import { openWebgpu } from '../../../../src/compiler/backends/webgpu/index.ts';
import { startLadder } from '../../../../src/engines/compiled/index.ts';
import { hamiltonian } from '../../../../src/explorers/hamiltonian.ts';
import { linearPath } from '../../../../src/paths/linear.ts';
import { identityCoordinates } from '../../../../src/references/coordinates.ts';
import { standardNormalReference } from '../../../../src/references/reference.ts';
import { classicSwap } from '../../../../src/swaps/swap.ts';
import { defineTarget } from '../../../../src/targets/index.ts';
import { hasWebgpu, trafficOf } from '../../../support/webgpu.js';

const opened = [];
afterEach(() => Promise.all(opened.splice(0).map((device) => device.dispose())));

/** A ladder from N(0, I) to N(0, I / 2), every chain at 0. */
async function open({ dim, chains, copies, limits }, openDevice = openWebgpu) {
  const device = await openDevice({ precision: 'f32', threads: 1, limits });
  opened.push(device);
  const target = defineTarget({ dim, logDensity: (x) => x.square().sum().neg() });
  const coordinates = identityCoordinates(dim);
  const path = linearPath(target, { coordinates, reference: standardNormalReference(dim), varianceRatio: 2 });
  const explorer = hamiltonian({ moves: 1, leapfrogs: 2, stepSize: 0.3 });
  const setup = { device, target, scheme: { coordinates, path, swap: classicSwap, explorer }, seed: 1 };
  const schedule = Array.from({ length: chains }, (_, level) => level / (chains - 1));
  const origin = new Float64Array(dim);
  const ladder = await startLadder(setup, { copies, schedule, point: () => origin });
  const { program } = ladder.ensemble;
  const scan = (count, keep) => {
    const scans = ladder.claimScans(count).map((claimed) => ({ ...claimed, keep }));
    return ladder.ensemble.run(scans);
  };
  return { device, program, scan };
}

describe.runIf(await hasWebgpu())('sampling on webgpu', () => {
  it('reads back once a block, and draws the same when buffers and dispatches are split', async () => {
    const size = { dim: 3, chains: 8, copies: 100 };
    const scans = 40;
    const whole = await open(size);
    let expected;
    const traffic = await trafficOf(whole.device, async () => {
      expected = await whole.scan(scans, true);
    });
    expect(traffic.dispatches).toBeLessThanOrEqual(6 * scans);
    expect(traffic.readBacks).toBe(1);
    expect(traffic.submissions).toBeLessThan(scans / 4);
    expect(new Set(expected[0].values).size).toBeGreaterThan(scans * size.copies);

    // The draws then span four pages, and a dispatch holds one workgroup.
    const split = await open({ ...size, limits: { bindingBytes: 2 ** 17, workgroups: 1, privateBytes: 0 } });
    expect(split.program.buffers.draws.extents.length).toBeGreaterThan(1);
    const { dispatches } = await trafficOf(split.device, async () => {
      expect(await split.scan(scans, true)).toEqual(expected);
    });
    expect(dispatches).toBeGreaterThan(3 * traffic.dispatches);
  });

  it('runs 4,096 copies of 30 chains in 50 dimensions within the default limits', async () => {
    const size = { dim: 50, chains: 30, copies: 4096 };
    const { device, program, scan } = await open(size);
    const { limits } = device.driver.session.gpu;
    expect([limits.maxStorageBufferBindingSize, limits.maxStorageBuffersPerShaderStage]).toEqual([2 ** 27, 8]);
    const { dispatches, readBacks } = await trafficOf(device, () => scan(1, false));
    expect(dispatches).toBeLessThanOrEqual(6);
    expect(readBacks).toBe(0);

    const native = await open(size, openNative);
    await native.scan(1, false);
    const [states, expected] = await Promise.all([program, native.program].map(({ buffers }) => buffers.states.read()));
    const count = (test) => expected.reduce((sum, value, i) => sum + test(value, states[i]), 0);
    const moved = count((value) => value !== 0);
    expect(moved).toBeGreaterThan((50 * 30 * 4096) / 4);
    // Rounding may tip the odd decision to accept.
    expect(count((value, found) => !(Math.abs(found - value) <= 1e-4 * (1 + Math.abs(value))))).toBeLessThan(
      moved / 1000,
    );
  });
});
