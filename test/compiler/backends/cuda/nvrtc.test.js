import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { findNvrtc } from '../../../../src/compiler/backends/cuda/find-nvrtc.ts';
import { targetFor } from '../../../../src/compiler/backends/cuda/nvrtc.ts';
import { scratch } from '../../../support/command.js';

test.skipIf(process.platform === 'win32')('NVRTC is found where it is installed, what the user names first', () => {
  const root = scratch();
  const expected = [
    'toolkit/lib64/libnvrtc.so.12.4.127',
    'venv/lib/python3.12/site-packages/nvidia/cuda_nvrtc/lib/libnvrtc.so.12',
    'conda/lib/libnvrtc.so.13',
    'conda/Library/bin/nvrtc64_120_0.dll',
    'module/libnvrtc.so.11.2',
    'python/Lib/site-packages/nvidia/cu13/bin/x86_64/nvrtc64_130_0.dll',
    'home/.local/lib/python3.9/site-packages/nvidia/cu13/lib/libnvrtc.so.13',
    'usr/local/cuda-12.10/lib64/libnvrtc.so.12',
    'usr/local/cuda-12.9/lib64/libnvrtc.so.12',
    'usr/lib/x86_64-linux-gnu/libnvrtc.so.11.2',
  ].map((path) => join(root, path));
  const others = ['stubs/libnvrtc.so.12', 'libnvrtc-builtins.so.12.4', 'libnvrtc.alt.so.12'];
  for (const path of [...expected, ...others.map((name) => join(root, 'toolkit/lib64', name))]) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, '');
  }
  symlinkSync(expected[0], join(root, 'toolkit/lib64/libnvrtc.so.12'));
  symlinkSync('missing', join(root, 'module/libnvrtc.so.10'));
  const folders = {
    CUDA_HOME: 'toolkit',
    VIRTUAL_ENV: 'venv',
    CONDA_PREFIX: 'conda',
    LD_LIBRARY_PATH: 'module',
    PATH: 'python/Scripts',
    HOME: 'home',
  };
  const environment = Object.fromEntries(Object.entries(folders).map(([name, folder]) => [name, join(root, folder)]));
  expect(findNvrtc(environment, root)).toEqual(expected);
});

test.each([
  ['its own architecture', 12_040, 80, 12_040, 'sm_80'],
  ['an earlier one of the same generation', 12_040, 89, 12_040, 'sm_86'],
  ['a cubin from a later minor version than the driver', 12_080, 80, 12_000, 'sm_80'],
  ['nothing from a later major version', 13_000, 80, 12_080, undefined],
  ['PTX for a card newer than the compiler', 12_040, 120, 12_080, 'compute_90'],
  ['no PTX that is newer than the driver', 12_090, 120, 12_080, undefined],
  ['nothing for a card that the compiler has dropped', 13_000, 70, 13_000, undefined],
])('a card gets %s', (_, version, architecture, driverVersion, target) => {
  expect(targetFor({ version, architectures: [75, 80, 86, 90] }, { architecture, driverVersion })).toBe(target);
});
