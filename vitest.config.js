import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const LONG = 'test/**/*.long.test.js';

/** Quick tests that every backend must pass. Without a GPU, tfjs and webgpu are slow, so they take these with the long ones. */
const ON_EVERY_BACKEND = [
  'test/compiler/backends/differential.test.js',
  'test/compiler/while.test.js',
  'test/explorers/hamiltonian.test.js',
  'test/swaps/{flow,swaps}.test.js',
  'test/targets/distributions/{tails,extremes}.test.js',
  'test/tempering/ladder.test.js',
  'test/adaptation/training/kernels.test.js',
];

const on = (backends) => ({ GEPT_TEST_BACKENDS: process.env.GEPT_TEST_BACKENDS ?? backends });

export default defineConfig({
  resolve: { alias: { gept: fileURLToPath(new URL('src/index.ts', import.meta.url)) } },
  test: {
    setupFiles: ['test/support/software-gpu.js'],
    testTimeout: 300_000,
    hookTimeout: 300_000,
    maxWorkers: 2,
    projects: [
      {
        extends: true,
        test: { name: 'quick', include: ['test/**/*.test.js'], exclude: [LONG], env: on('native,wasm') },
      },
      { extends: true, test: { name: 'gpu', include: ON_EVERY_BACKEND, env: on('tfjs,webgpu') } },
      { extends: true, test: { name: 'long', include: [LONG] } },
    ],
  },
});
