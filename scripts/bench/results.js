// Times the end of a job on made-up draws, in CPU seconds: node scripts/bench/results.js [columns copies draws]
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import seedrandom from 'seedrandom';
import { summariseDraws } from '../../dist/diagnostics/parameters.js';
import { writePosterior } from '../../dist/io/posterior-nc.js';
import { DrawStore } from '../../dist/io/run/draw-store.js';
import { writeDrawsCsv } from '../../dist/io/run/draws-csv.js';
import { renderReport } from '../../dist/report/html/index.js';

const [columns = 5000, copies = 8, draws = 250] = process.argv.slice(2).map(Number);
const folder = mkdtempSync(join(tmpdir(), 'gept-results-'));
const names = Array.from({ length: columns }, (_, i) => `x[${i + 1}]`);
const layout = { variables: [{ name: 'x', shape: [columns] }], names, stats: ['lp'] };
const store = new DrawStore({ layout, copies, precision: 'f32' }, join(folder, 'draws.bin'), () => {});
const random = seedrandom.xor128('draws');
const values = new Float64Array((columns + 1) * copies);
for (let t = 0; t < draws; t++) {
  for (let i = 0; i < values.length; i++) values[i] = 0.4 * values[i] + random() - 0.5;
  store.append({ draws: 1, values });
}

async function timed(name, work) {
  const before = process.cpuUsage();
  const result = await work();
  const { user, system } = process.cpuUsage(before);
  console.log(`${name.padEnd(13)} ${((user + system) / 1e6).toFixed(2)} s`);
  return result;
}

const parameters = await timed('summary', () => summariseDraws(store));
const seconds = { compile: 0, warmup: 0, training: 0, sampling: 0, total: 0 };
const summary = {
  target: 'x',
  method: 'pt',
  chains: 1,
  copies,
  scans: draws,
  thin: 1,
  parameters,
  seconds,
  warnings: [],
};
await timed('draws.csv', () => writeDrawsCsv(join(folder, 'draws.csv'), store));
await timed('posterior.nc', () => writePosterior(join(folder, 'posterior.nc'), store, summary));
await timed('report.html', () =>
  renderReport({ swap: 'none', backend: 'native', precision: 'f32', ...summary }, store),
);
store.close();
rmSync(folder, { recursive: true });
