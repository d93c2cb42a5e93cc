// Writes the fixtures of black boxes' run folders. Run it after `npm run build`, and only for an unreleased format.
import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import * as gept from '../dist/index.js';
import { FORMAT_VERSION } from '../dist/io/run/encoding.js';
import { storedBlackBoxes } from '../test/support/stored-black-boxes.js';

const root = fileURLToPath(new URL(`../test/fixtures/black-box-format-${FORMAT_VERSION}`, import.meta.url));
rmSync(root, { recursive: true, force: true });

for (const [method, { target, set }] of Object.entries(storedBlackBoxes(gept))) {
  const out = `${root}/${method}`;
  await gept.sample(target, { method, seed: 1, copies: 2, scans: 10, set: { ...set, warmup: 0 }, out });
  for (const name of ['report.html', 'posterior.nc', 'checkpoint/previous.bin']) rmSync(`${out}/${name}`);
}
