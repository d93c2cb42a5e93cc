/** A worker thread: it takes jobs until it is terminated. It never returns to its event loop, so it polls for updates. */
import { type MessagePort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { loadKoffi } from './link.js';
import { CONTROL, Runner } from './runner.js';

export interface WorkerSetup {
  readonly control: Int32Array;
  readonly thread: number;
  readonly native: boolean;
  /** Updates come in, and the messages of failures go out. */
  readonly port: MessagePort;
}

const { control, thread, native, port }: WorkerSetup = workerData;
const runner = new Runner(control, thread);
let newsRead = -1;

function perform(job: number): void {
  try {
    if (newsRead !== control[CONTROL.news]) {
      newsRead = control[CONTROL.news];
      for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) runner.accept(next.message);
    }
    runner.execute(job);
  } catch (error) {
    port.postMessage(String(error));
    Atomics.store(control, CONTROL.failed, thread);
  }
}

// Loading takes many milliseconds, which must not be spent holding a job.
if (native) loadKoffi();
runner.work(perform, () => false);
