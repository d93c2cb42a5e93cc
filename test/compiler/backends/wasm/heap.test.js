import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Heap } from '../../../../src/compiler/backends/wasm/heap.ts';

test('blocks start as zeros and keep their contents while others come and go', () => {
  const keepsBlocksApart = (steps) => {
    const heap = new Heap();
    const live = [];
    steps.forEach(([bytes, freed], step) => {
      live.splice(freed, 1)[0]?.block.free();
      const block = heap.allocate(bytes);
      const view = new Uint8Array(block.buffer, block.offset, bytes);
      expect(block.address % 64).toBe(0);
      expect(view.every((byte) => byte === 0)).toBe(true);
      live.push({ block, view: view.fill(step + 1), mark: step + 1 });
    });
    for (const { view, mark } of live) expect(view.every((byte) => byte === mark)).toBe(true);
  };
  const steps = fc.array(fc.tuple(fc.nat(40_000), fc.nat(5)), { maxLength: 30, size: 'max' });
  fc.assert(fc.property(steps, keepsBlocksApart), { seed: 1, numRuns: 30 });
});

test('a request that cannot fit gives its size, and leaves the heap usable', () => {
  const heap = new Heap();
  expect(() => heap.allocate(5 * 2 ** 30)).toThrow(/no room for 5\.0 GiB.*--backend native/);
  expect(heap.allocate(8).address).toBe(0);
});
