// `--swap auto`: when a run changes its swap, and when it goes back.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as gept from 'gept';
import { expect, test } from 'vitest';
import { problemOf } from '../../scripts/problems/families.js';
import { compiledTarget } from '../../scripts/problems/targets.js';
import { Driver } from '../../src/driver/driver.ts';
import { pt } from '../../src/methods/pt.ts';
import { scratch } from '../support/command.js';

const SLOW = { timeout: 600_000 };
const common = { seed: 1, threads: 1 };

test('where classic swaps finish sooner, the draws are theirs', SLOW, async () => {
  // At this ESS the first check is under half-way, so the choice is really made.
  const options = { ...common, dim: 2, ess: 100_000, backend: 'wasm' };
  const auto = await gept.sample('two-gaussians', options);
  const classic = await gept.sample('two-gaussians', { ...options, swap: 'classic' });
  expect(auto.summary.scans).toBeGreaterThan(2300);
  expect(auto.summary.swap).toBe('classic');
  expect(auto.draws).toEqual(classic.draws);
});

test('a long run on curved modes trains a swap, says why, and is right', SLOW, async () => {
  // The job of `npm start`. In under ten dimensions classic swaps finish before training could pay.
  const { family, seed, dim } = JSON.parse(readFileSync('scripts/problems/sharp-bananas-20.json'));
  const problem = problemOf(family, seed, dim);
  const [out, notices] = [join(scratch(), 'run'), []];
  const options = { seed, ess: 10_000, out, onNotice: (notice) => notices.push(notice) };
  const { summary, model } = await gept.sample(compiledTarget(gept, problem), options);
  expect([summary.swap, model.kind]).toEqual(['mixture-flow', 'mixture-flow']);
  expect(notices.join()).toMatch(/Classic swaps would need about .* so it is used/);
  expect(existsSync(join(out, 'model', 'model.json'))).toBe(true);
  expect(summary.warnings).toEqual([]);
  expect(Math.abs(summary.logZ.estimate)).toBeLessThan(4 * summary.logZ.standardError);
  const shares = problem.components.map(({ weight }) => weight).sort((a, b) => b - a);
  for (const [k, share] of shares.entries()) {
    expect(Math.abs(summary.modes[k].share - share)).toBeLessThan(4.5 * summary.modes[k].standardError);
  }
});

/** A driver that is restored from a snapshot whenever it changes its mind, as a job's is. */
async function steered(target) {
  const notices = [];
  const options = {
    ...common,
    backend: 'auto',
    ess: 30_000,
    precision: 'auto',
    thin: 1,
    swap: 'classic',
    isSwapOpen: true,
    set: {},
  };
  const context = { target, label: 'target', fingerprint: 'none', options, notice: (notice) => notices.push(notice) };
  let driver = await Driver.open(pt, context);
  return {
    notices,
    set: options.set,
    /** Pretends that the run must be `timesLonger` as long. It gives the swap of the kept scans that follow. */
    async after(timesLonger) {
      if (timesLonger) await driver.reconsider(() => timesLonger);
      if (timesLonger && !driver.isFrozen) {
        const snapshot = structuredClone(await driver.snapshot());
        await driver.dispose();
        driver = await Driver.open(pt, context, snapshot);
      }
      for await (const _ of driver.prepare());
      await driver.sample(100);
      return (await driver.results()).swap;
    },
    dispose: () => driver.dispose(),
  };
}

test('a learned swap that slows is given up, for good', SLOW, async () => {
  const run = await steered(compiledTarget(gept, problemOf('sharp-bananas', 2, 8)));
  const swaps = [];
  for (const timesLonger of [0, 2, 1e5, 2, 1e9, 1e9]) swaps.push(await run.after(timesLonger));
  await run.dispose();
  expect(swaps, run.notices.join('\n')).toEqual([
    'classic',
    'classic',
    'mixture-flow',
    'mixture-flow',
    'classic',
    'classic',
  ]);
  expect(run.notices.at(-1)).toMatch(/Going back to classic/);
});

test('a learned swap that gains nothing is not used', SLOW, async () => {
  const run = await steered(compiledTarget(gept, problemOf('sharp-bananas', 1, 4)));
  await run.after(0);
  Object.assign(run.set, { learningRate: 1e30, trainingSteps: 50 });
  expect(await run.after(1e5)).toBe('classic');
  await run.dispose();
  expect(run.notices.at(-1)).toMatch(/Training did not pay/);
});
