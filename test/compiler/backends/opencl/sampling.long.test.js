// The sampler's own kernels on OpenCL, in both precisions: exactness, traffic, and a run that is killed.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openOpencl } from '../../../../src/compiler/backends/opencl/index.ts';
import { startLadder } from '../../../../src/engines/compiled/index.ts';
import { hamiltonian } from '../../../../src/explorers/hamiltonian.ts';
import { gept, scratch, until } from '../../../support/command.js';
import { exactDraws, invariance, overlapping, plainScheme, SOUND } from '../../../support/invariance.js';
import { hasOpencl } from '../../../support/opencl.js';
import { trafficOf } from '../../../support/webgpu.js';

const schedule = [0, 0.4, 1];
const explorer = hamiltonian({ moves: 1 });
const tooHot = {
  ...explorer,
  explore: (z, move) => explorer.explore(z, { ...move, logDensity: (at) => move.logDensity(at).mul(0.7) }),
};

let draws;
beforeAll(async () => {
  draws = await exactDraws({ target: overlapping, scheme: plainScheme(overlapping), schedule, copies: 2048 });
});

describe.runIf(await hasOpencl()).each([
  { precision: 'f32', team: 32 },
  { precision: 'f64', team: 1 },
])('opencl in $precision', ({ precision, team }) => {
  async function open() {
    const device = await openOpencl({ precision, limits: { team, workgroupThreads: 64 } });
    onTestFinished(() => device.dispose());
    return device;
  }

  const run = async (explorer, steps) =>
    invariance(await open(), {
      target: overlapping,
      scheme: plainScheme(overlapping, { explorer }),
      schedule,
      draws,
      steps,
    });

  test(`moves and swaps with ${team} threads a chain leave each level invariant, and a wrong move does not`, async () => {
    const { drift, moved } = await run(explorer, ['explore', 'swap']);
    expect(moved).toBeGreaterThan(0.5);
    expect(drift).toBeLessThan(SOUND);
    expect((await run(tooHot, ['explore'])).drift).toBeGreaterThan(SOUND);
  });

  test('nothing is read back within a block of scans', async () => {
    const device = await open();
    const setup = { device, target: overlapping, scheme: plainScheme(overlapping, { explorer }), seed: 1 };
    const ladder = await startLadder(setup, { schedule, copies: 16, point: () => [0.5, 0.5] });
    const traffic = await trafficOf(device, () => ladder.ensemble.run(ladder.claimScans(40)));
    expect(traffic).toMatchObject({ submissions: 1, readBacks: 0 });
    expect(traffic.dispatches).toBeGreaterThanOrEqual(2 * 40);
  });

  test('a run that is interrupted, and then killed, ends as one left alone', { timeout: 600_000 }, async () => {
    const cwd = scratch();
    const job = ['sample', 'gaussian', '--dim', 2, '--preset', 'paper', '--chains', 4, '--copies', 16, '--seed', 3];
    const args = [...job, '--scans', 5000, '--backend', 'opencl', '--precision', precision];
    let life = gept([...args, '--out', 'cut'], { cwd });
    for (const signal of ['SIGINT', 'SIGKILL']) {
      await until(() => life.child.exitCode !== null || life.output.stderr.includes('sampling'), 500);
      life.child.kill(signal);
      const ending =
        signal === 'SIGINT' ? { signal: null, stderr: expect.stringContaining('gept resume') } : { signal };
      expect(await life).toMatchObject(ending);
      life = gept(['resume', 'cut'], { cwd });
    }
    expect(await life).toMatchObject({ status: 0, stdout: expect.stringContaining(`opencl ${precision}`) });
    await gept([...args, '--out', 'alone'], { cwd });
    const [cut, alone] = ['cut', 'alone'].map((name) => readFileSync(join(cwd, name, 'draws.csv')));
    expect(cut.equals(alone)).toBe(true);
  });
});
