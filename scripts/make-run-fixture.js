// Writes the fixtures of the current run format: a finished run, and one that was interrupted in its warm-up.
// Run it after `npm run build`, and only for a format that has not been released.
import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { sample } from '../dist/index.js';
import { FORMAT_VERSION } from '../dist/io/run/encoding.js';

const root = fileURLToPath(new URL(`../test/fixtures/run-format-${FORMAT_VERSION}`, import.meta.url));
const options = { seed: 1, chains: 3, copies: 2, scans: 40, backend: 'wasm' };
rmSync(root, { recursive: true, force: true });

await sample('gaussian', { ...options, out: `${root}/finished` });
for (const name of ['report.html', 'posterior.nc', 'checkpoint/previous.bin']) rmSync(`${root}/finished/${name}`);

const controller = new AbortController();
let reports = 0;
const onProgress = ({ phase }) => phase === 'warmup' && ++reports === 3 && controller.abort();
await sample('gaussian', { ...options, out: `${root}/interrupted`, signal: controller.signal, onProgress }).then(
  () => Promise.reject(new Error('The run ended before it could be interrupted.')),
  (error) => (controller.signal.aborted ? undefined : Promise.reject(error)),
);
rmSync(`${root}/interrupted/checkpoint/previous.bin`);
