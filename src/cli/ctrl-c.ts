/**
 * Hears Ctrl-C while the main thread is busy. Node runs a signal's listeners only between tasks, so one long task, such
 * as a loop in the user's code, would ignore it. Here a second thread waits for it instead, in the one way that Node
 * offers to threads: a script run with `breakOnSigint`.
 */
import { Worker } from 'node:worker_threads';

const WATCHER = `
const { writeSync } = require('node:fs');
const { runInThisContext } = require('node:vm');
const { parentPort, workerData: { heard, patienceMs, lastWords } } = require('node:worker_threads');
const runUntilCtrlC = (work) => {
  globalThis.work = work;
  try {
    runInThisContext('work()', { breakOnSigint: true });
  } catch {
    return true;
  }
};
const sleep = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
// With no script running, Ctrl-C would end the process. The outer one covers the gaps between the inner ones.
let deadline = Infinity;
const note = () => {
  deadline = Math.min(deadline, Date.now() + patienceMs);
  Atomics.store(heard, 0, 1);
  parentPort.postMessage('SIGINT');
};
while (runUntilCtrlC(() => { while (runUntilCtrlC(() => sleep(deadline - Date.now()))) note(); })) note();
writeSync(2, lastWords);
process.kill(process.pid, 'SIGINT');
`;

/**
 * From now on Ctrl-C reaches the listeners of SIGINT by way of the watcher. If the process is still there `patienceMs`
 * later, it prints `lastWords` and dies of the signal. The result tells whether Ctrl-C has been pressed.
 */
export function watchForCtrlC(patienceMs: number, lastWords: string): () => boolean {
  const heard = new Int32Array(new SharedArrayBuffer(4));
  try {
    const workerData = { heard, patienceMs, lastWords };
    const watcher = new Worker(WATCHER, { eval: true, workerData, execArgv: [], env: {} });
    watcher.on('message', () => process.emit('SIGINT', 'SIGINT')).on('error', () => {});
    watcher.unref();
  } catch {
    // Without the thread, the listeners are still called between tasks.
  }
  return () => Atomics.load(heard, 0) === 1;
}
