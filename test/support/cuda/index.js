// Builds the stand-in for NVIDIA's driver. It needs g++, and in GEPT_TEST_CUDA a conda environment with cuda-nvrtc,
// cuda-nvrtc-dev and cuda-cudart-dev_linux-64, which .ci/run makes.
import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const toolkit = process.env.GEPT_TEST_CUDA;
export const lacksCuda = !toolkit && !process.env.CI;
if (lacksCuda) console.warn('SKIPPED: the tests of cuda need NVRTC and its headers in GEPT_TEST_CUDA; see .ci/run.');

export const compileWithHeaders = (args, input) =>
  execFileSync('g++', ['-std=c++20', `-I${toolkit}/targets/x86_64-linux/include`, ...args], { input, stdio: 'pipe' });

/** Gives the variables under which gept finds the stand-in, and keeps its kernels in `folder`. */
export function buildStandIn(folder) {
  const [driver, nvrtc] = ['driver', 'lib'].map((name) => join(folder, name));
  const build = (source, into, name, ...flags) => {
    mkdirSync(into, { recursive: true });
    const path = fileURLToPath(new URL(source, import.meta.url));
    compileWithHeaders([
      '-O2',
      '-shared',
      '-fPIC',
      '-fvisibility-inlines-hidden',
      path,
      '-o',
      join(into, name),
      ...flags,
    ]);
  };
  build('libcuda.cc', driver, 'libcuda.so.1', '-Wl,-soname,libcuda.so.1');
  build('libnvrtc.cc', nvrtc, 'libnvrtc.so.0', `-L${toolkit}/lib`, '-lnvrtc', `-Wl,-rpath,${toolkit}/lib`);
  return { LD_LIBRARY_PATH: driver, CUDA_HOME: folder, GEPT_CACHE_DIR: folder, CUDA_VISIBLE_DEVICES: undefined };
}
