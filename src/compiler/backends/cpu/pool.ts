/** The threads of a device. The main thread is thread 0; workers start when a plan first has jobs for them. */
import { createRequire } from 'node:module';
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { RunError } from '../../../errors.js';
import { JOB_SIZE, type Plan } from './plan.js';
import { CONTROL, CONTROL_SIZE, Runner, type Update } from './runner.js';
import type { WorkerSetup } from './worker.js';

export class Pool {
  private readonly control = new Int32Array(new SharedArrayBuffer(4 * CONTROL_SIZE));
  private readonly runner: Runner;
  private readonly workers: { worker: Worker; port: MessagePort }[] = [];
  /** What a new worker must be told: the latest update on each subject. */
  private readonly updates = new Map<number | 'tables', Update>();

  constructor(
    private threads: number,
    private readonly native: boolean,
  ) {
    this.runner = new Runner(this.control, 0);
  }

  /** Tells every thread. Only between runs. */
  post(update: Update): void {
    this.updates.set('tables' in update ? 'tables' : update.kernel, update);
    this.runner.accept(update);
    for (const { port } of this.workers) port.postMessage(update);
    this.control[CONTROL.news]++;
  }

  /** Runs a plan whose jobs are in the tables, and returns when all are finished. */
  run(plan: Plan): void {
    const { control, runner } = this;
    while (this.workers.length + 1 < Math.min(plan.breadth, this.threads)) this.startWorker();
    const count = plan.jobs.length / JOB_SIZE;
    let failure: string | undefined;
    const perform = (job: number): void => {
      try {
        runner.execute(job);
      } catch (error) {
        failure ??= String(error);
      }
    };
    if (plan.breadth === 1) {
      for (let job = 0; job < count; job++) perform(job);
    } else {
      control[CONTROL.first] = control[CONTROL.finished];
      control[CONTROL.end] = control[CONTROL.first] + count;
      runner.startPhase(0);
      runner.work(perform, () => Atomics.load(control, CONTROL.finished) === control[CONTROL.end]);
      const failed = Atomics.exchange(control, CONTROL.failed, 0);
      if (failed !== 0) failure ??= receiveMessageOnPort(this.workers[failed - 1].port)?.message;
    }
    if (failure !== undefined) throw new RunError(`A compiled kernel failed (${failure}); try another --backend.`);
  }

  private startWorker(): void {
    const { port1, port2 } = new MessageChannel();
    const { control, native } = this;
    const workerData: WorkerSetup = { control, native, thread: this.workers.length + 1, port: port2 };
    try {
      // The parent's flags and NODE_OPTIONS (--input-type, loaders, an inspector) would break or slow a worker.
      const options = { workerData, transferList: [port2], execArgv: [], env: {} };
      const worker = new Worker(createRequire(import.meta.url).resolve('#cpu-worker'), options);
      worker.on('error', (error) => this.startNoMore(error)).unref();
      for (const update of this.updates.values()) port1.postMessage(update);
      this.workers.push({ worker, port: port1 });
    } catch (error) {
      this.startNoMore(error);
    }
  }

  /** A worker that does not start never claims a job, so only speed is lost. */
  private startNoMore(error: unknown): void {
    if (this.threads > 1) process.emitWarning(`gept could not start a worker thread, and uses fewer (${error}).`);
    this.threads = 1;
  }

  async close(): Promise<void> {
    await Promise.all(this.workers.splice(0).map(({ worker }) => worker.terminate()));
  }
}
