// Runs the programs in baselines/. Each function throws Unavailable if what it needs is not installed.
import { readFileSync } from 'node:fs';
import { inProject, lastJson, once, run, succeeds, temporary, Unavailable } from './commands.js';

const baseline = (name) => inProject(`scripts/bench/baselines/${name}`);

const handWrittenProgram = once(() => {
  const [compiler, ...flags] = (process.env.CC || 'cc').split(/\s+/);
  if (!succeeds(compiler, ['--version'])) throw new Unavailable('no C compiler');
  const program = temporary('gmm_pt');
  const cpu = process.arch === 'x64' ? '-march=native' : '-mcpu=native';
  run(compiler, [
    '-O3',
    cpu,
    '-ffp-contract=fast',
    '-DTUNING_ROUNDS=1',
    ...flags,
    baseline('gmm_pt.c'),
    '-o',
    program,
    '-lm',
  ]);
  return program;
});

/** Scans a second, summed over copies. `steps` is −1 for the classic swap. */
export function handWritten({ dim, chains, scans, steps }) {
  const input = readFileSync(baseline('gmm40.txt'));
  return lastJson(run(handWrittenProgram(), [dim, chains, scans, steps], { input })).copyScansPerCpuSecond;
}

/** Debian's PyTorch falls back on a reference BLAS that is several times slower, and a ratio to that means nothing. */
const HAS_FAST_TORCH = `import torch
assert torch.backends.mkl.is_available() or __import__("sys").platform != "linux" or "openblas" in open("/proc/self/maps").read()`;

const python = once(() =>
  [process.env.PYTHON, '/usr/bin/python3', 'python3'].find((name) => name && succeeds(name, ['-c', HAS_FAST_TORCH])),
);

export function torch(script, args) {
  if (!python()) throw new Unavailable('no PyTorch with a fast BLAS (Debian: python3-torch, libopenblas0-pthread)');
  const env = {
    OPENBLAS_CORETYPE: undefined,
    OPENBLAS_L2_SIZE: undefined,
    OPENBLAS_NUM_THREADS: '1',
    OMP_NUM_THREADS: '1',
  };
  return lastJson(run(python(), [baseline(script), ...args], { env }));
}

const pythonWithJax = once(() =>
  [process.env.JAX_PYTHON, process.env.PYTHON, 'python3'].find((name) => name && succeeds(name, ['-c', 'import jax'])),
);

/** Scans a CPU second, summed over copies. It is kept to one core where that can be done, as it would take them all. */
export function jaxScans({ dim, chains, copies, scans }) {
  if (!pythonWithJax()) throw new Unavailable('no JAX (conda-forge: jax; JAX_PYTHON names its Python)');
  const pinning = succeeds('taskset', ['-c', '0', 'true']) ? ['taskset', '-c', '0'] : [];
  const [program, ...args] = [...pinning, pythonWithJax(), baseline('gmm_pt_jax.py'), dim, chains, copies, scans];
  return lastJson(run(program, args, { env: { JAX_PLATFORMS: 'cpu' } })).copyScansPerCpuSecond;
}

const pythonWithEmcee = once(() =>
  [process.env.PYTHON, '/usr/bin/python3', 'python3'].find((name) => name && succeeds(name, ['-c', 'import emcee'])),
);

/** Evaluations a second of a standard normal. */
export function emcee(dim, steps) {
  if (!pythonWithEmcee()) throw new Unavailable('no emcee (Debian: python3-emcee)');
  const env = { OPENBLAS_NUM_THREADS: '1', OMP_NUM_THREADS: '1' };
  return lastJson(run(pythonWithEmcee(), [baseline('normal_emcee.py'), dim, steps], { env })).evaluationsPerSecond;
}
