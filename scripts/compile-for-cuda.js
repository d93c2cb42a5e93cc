// Has NVRTC build every kernel of a default job and of training each swap, and reports registers and spills. It needs no
// GPU: the jobs run on the processor. The exit status is 1 if a kernel does not build, or if a default job's spills.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { CpuDevice } from '../dist/compiler/backends/cpu/device.js';
import { findNvrtc } from '../dist/compiler/backends/cuda/find-nvrtc.js';
import { describeNvrtc, optionsFor, runNvrtc, versionText } from '../dist/compiler/backends/cuda/nvrtc.js';
import { cudaC } from '../dist/compiler/backends/gpu/c-like.js';
import { defaultLimits, NO_WATCHDOG } from '../dist/compiler/backends/gpu/limits.js';
import { shapeKernel } from '../dist/compiler/backends/gpu/shapes.js';
import { printSource } from '../dist/compiler/backends/gpu/source.js';
import { sample, train } from '../dist/index.js';
import { swapKinds } from '../dist/swaps/kinds.js';

const learned = Object.keys(swapKinds).filter((name) => swapKinds[name].learning);
const { values } = parseArgs({
  options: {
    jobs: { type: 'string', default: ['default', ...learned].join() },
    targets: { type: 'string', default: 'sm_75,sm_80,sm_90' },
  },
});

/** The CUDA C of each shape of each kernel that a job compiles, with its name. The job is GMM-10, and its training is cut short. */
async function sourcesOf(job) {
  const sources = new Map();
  const limits = { ...defaultLimits, ...NO_WATCHDOG };
  const { compile } = CpuDevice.prototype;
  CpuDevice.prototype.compile = function (graph) {
    const { precision } = this;
    for (const [shape, program] of Object.entries(shapeKernel(graph, precision, limits))) {
      const placement = Array.from({ length: program.buffers.length + 1 }, (_, buffer) => [buffer]);
      const { name, text } = printSource(program, placement, { language: cudaC(precision), limits });
      sources.set(text, `${name} ${precision} ${shape}`);
    }
    return compile.call(this, graph);
  };
  const options = { dim: 10, seed: 1, threads: 1, backend: 'native' };
  // The warm-up before training has the kernels of a default job.
  const onProgress = ({ phase }) => phase === 'warmup' && sources.clear();
  const chains = swapKinds[job]?.learning.poolLoss ? 2 : 3;
  if (job === 'default') await sample('gmm40', options);
  else await train(job, 'gmm40', { ...options, onProgress, chains, set: { trainingSteps: 2, warmup: 0.25 } });
  CpuDevice.prototype.compile = compile;
  return sources;
}

const [path] = findNvrtc();
if (!path) throw new Error("NVRTC was not found; set CUDA_HOME to an environment with conda-forge's cuda-nvrtc.");
const nvrtc = await describeNvrtc(path);
const folder = mkdtempSync(join(tmpdir(), 'gept-cubins-'));
process.once('exit', () => rmSync(folder, { recursive: true }));

/** The most of any entry, from what `ptxas -v` says. */
async function usage(source, target) {
  const options = [...optionsFor({ nvrtc, target }), '--ptxas-options=-v'];
  const log = await runNvrtc(path, [join(folder, target), ...options], source);
  const most = (pattern) => Math.max(...[...log.matchAll(pattern)].map(([, count]) => Number(count)));
  return { registers: most(/Used (\d+) registers/g), spilled: most(/(\d+) bytes spill stores/g) };
}

console.log(`NVRTC ${versionText(nvrtc.version)}. For each target: registers / bytes spilled.`);
const built = new Set();
for (const job of values.jobs.split(',')) {
  for (const [source, name] of await sourcesOf(job)) {
    if (built.has(source)) continue;
    built.add(source);
    const cells = [];
    for (const target of values.targets.split(',')) {
      const { registers, spilled } = await usage(source, target);
      if (job === 'default' && spilled !== 0) process.exitCode = 1;
      cells.push(`${target} ${registers} / ${spilled}`.padEnd(20));
    }
    console.log(`${job.padEnd(14)}${name.padEnd(30)}${cells.join('')}`.trimEnd());
  }
}
console.log(`${built.size} kernels were built.`);
