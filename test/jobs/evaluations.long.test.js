// The count of evaluations for compiled targets. That of black boxes is checked in targets/black-box/batches.test.js.
import { sample } from 'gept';
import { expect, test } from 'vitest';

test("a kept scan counts each level's leapfrog steps, and a draw of the reference", async () => {
  const options = { seed: 1, threads: 1, chains: 3, copies: 4, set: { warmup: 0, explorer: 'mala', moves: 5 } };
  const countAt = async (scans) => (await sample('gaussian', { ...options, dim: 2, scans })).summary.evaluations;
  const [shorter, longer] = [await countAt(10), await countAt(30)];
  expect(longer).toEqual({ density: shorter.density, gradient: shorter.gradient + 20 * 4 * (2 * 5 + 1) });
  expect(shorter.gradient).toBeGreaterThan(10 * 4 * 11);
});
