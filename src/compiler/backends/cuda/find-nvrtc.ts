/** Looks for NVRTC, NVIDIA's compiler as a library, where toolkits, conda and pip put it. */
import { existsSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { entriesOf } from '../installed-gpus.js';

const LIBRARY = /^(libnvrtc\.so\.[\d.]+|nvrtc64_\d+_\d+\.dll)$/;

/** Where libraries lie in a toolkit, a conda environment or a wheel. A name that ends in * stands for any that begin so. */
const LIBRARY_FOLDERS = [
  'lib64',
  'lib',
  'lib/x86_64-linux-gnu',
  'lib/aarch64-linux-gnu',
  'Library/bin*',
  'bin',
  'bin/x*',
];
const PYTHON_PACKAGES = [
  'lib/python*/site-packages',
  'lib64/python*/site-packages',
  'lib/python*/dist-packages',
  'Lib/site-packages',
];
/** Wheels use nvidia/cuda_nvrtc up to CUDA 12, and then nvidia/cu13. */
const WHEELS = PYTHON_PACKAGES.map((packages) => `${packages}/nvidia/cu*`);

/** The highest version comes first. */
function expand(folder: string, pattern: string): string[] {
  const matches = (parent: string, name: string): string[] =>
    name.endsWith('*')
      ? entriesOf(parent)
          .filter((entry) => entry.startsWith(name.slice(0, -1)))
          .sort((a, b) => b.localeCompare(a, 'en', { numeric: true }))
      : [name];
  return pattern
    .split('/')
    .reduce((parents, name) => parents.flatMap((at) => matches(at, name).map((entry) => join(at, entry))), [folder]);
}

const foldersUnder = (prefix: string): string[] =>
  [prefix, ...WHEELS.flatMap((wheel) => expand(prefix, wheel))].flatMap((root) =>
    LIBRARY_FOLDERS.flatMap((folder) => expand(root, folder)),
  );

/** Every copy, those that the environment names first. `system` is the root of the usual places. */
export function findNvrtc(environment = process.env, system = '/'): string[] {
  const listed = (...variables: string[]): string[] =>
    variables.flatMap((name) => environment[name]?.split(delimiter) ?? []).filter(Boolean);
  const folders = [
    ...listed('CUDA_HOME', 'CUDA_PATH', 'CUDA_ROOT', 'VIRTUAL_ENV', 'CONDA_PREFIX').flatMap(foldersUnder),
    ...listed('LD_LIBRARY_PATH'),
    // A folder of programs, such as nvcc or python, lies just inside its installation.
    ...[...listed('PYTHON').map(dirname), ...listed('PATH')].flatMap((folder) => foldersUnder(dirname(folder))),
    ...foldersUnder(join(environment.HOME ?? homedir(), '.local')),
    ...['usr/local/cuda', 'usr/local/cuda-*', 'opt/cuda', 'usr/local', 'usr']
      .flatMap((pattern) => expand(system, pattern))
      .flatMap(foldersUnder),
  ];
  const files = [...new Set(folders)].flatMap((folder) =>
    entriesOf(folder).flatMap((name) => (LIBRARY.test(name) ? resolve(folder, name) : [])),
  );
  return [...new Set(files.filter(existsSync).map((file) => realpathSync(file)))];
}
