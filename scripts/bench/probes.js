// Measurements that need a process of their own: `node probes.js <name> <argument>` prints one as JSON.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const probes = {
  /** Of the whole process, Node's own start included. */
  async read(file) {
    const { readData } = await import('../../dist/io/data/index.js');
    await readData(file);
    const { userCPUTime, systemCPUTime, maxRSS } = process.resourceUsage();
    return { seconds: (userCPUTime + systemCPUTime) / 1e6, megabytes: (1024 * maxRSS) / 1e6 };
  },

  /** Runs the command, and presses Ctrl-C once it shows that it is reading. */
  async interrupt(...args) {
    const child = spawn(process.execPath, [fileURLToPath(new URL('../gept.js', import.meta.url)), ...args]);
    let pressed;
    child.stderr.on('data', (text) => {
      if (pressed || !text.includes('reading')) return;
      pressed = performance.now();
      child.kill('SIGINT');
    });
    const [status] = await once(child, 'exit');
    if (status !== 130) throw new Error(`The command ended with status ${status}.`);
    return { seconds: (performance.now() - pressed) / 1000 };
  },

  /** The numbers that one chain keeps for the gradient of a scan with one number as its carry. */
  async scan(steps) {
    const { defineKernel, grad, scan } = await import('../../dist/compiler/index.js');
    const { lower } = await import('../../dist/compiler/lowering/index.js');
    const series = Array.from({ length: steps }, (_, i) => Math.sin(i * i));
    const last = (x) => scan((state, y) => state.mul(x).add(y).tanh(), x, series);
    const kernel = defineKernel({ name: 'gradient' }, (item) =>
      item.write('g', item.row, grad(last)(item.read('x', item.row, []))),
    );
    return { numbers: lower(kernel, { precision: 'f32', accumulators: 8 }).rows.scratch };
  },
};

const [name, ...args] = process.argv.slice(2);
console.log(JSON.stringify(await probes[name](...args)));
