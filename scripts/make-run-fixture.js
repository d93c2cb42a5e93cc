// Writes the fixtures of the current run format: finished runs of each kind, and two that were interrupted.
// Run it after `npm run build`, and only for a format that has not been released.
import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { sample } from '../dist/index.js';
import { FORMAT_VERSION } from '../dist/io/run/encoding.js';
import { IN_TRAINING, STORED_RUNS } from '../test/support/stored-runs.js';

const root = fileURLToPath(new URL(`../test/fixtures/run-format-${FORMAT_VERSION}`, import.meta.url));
const common = { seed: 1, copies: 2, scans: 40, backend: 'wasm' };
const remove = (name, files) => files.forEach((file) => void rmSync(`${root}/${name}/${file}`, { force: true }));

async function finished(name, options) {
  await sample('gaussian', { ...common, ...options, out: `${root}/${name}` });
  remove(name, ['report.html', 'posterior.nc', 'checkpoint/previous.bin']);
  if (name !== 'finished') remove(name, ['checkpoint/tuned.bin']);
}

/** It is stopped at the third report for which `counts` holds. */
async function interrupted(name, options, counts) {
  const controller = new AbortController();
  let reports = 0;
  const onProgress = (progress) => counts(progress) && ++reports === 3 && controller.abort();
  await sample('gaussian', {
    ...common,
    ...options,
    out: `${root}/${name}`,
    signal: controller.signal,
    onProgress,
  }).then(
    () => Promise.reject(new Error('The run ended before it could be interrupted.')),
    (error) => (controller.signal.aborted ? undefined : Promise.reject(error)),
  );
  remove(name, ['checkpoint/previous.bin']);
}

rmSync(root, { recursive: true, force: true });
await finished('finished', { chains: 3 });
for (const [name, options] of Object.entries(STORED_RUNS)) await finished(name, options);
await interrupted('interrupted', { chains: 3 }, ({ phase }) => phase === 'warmup');
// Training reports by the clock. With this one it reports after every block of steps.
let ticks = 0;
performance.now = () => 1000 * ticks++;
await interrupted('in-training', IN_TRAINING, ({ figures }) => figures?.loss !== undefined);
