/** Where a black box is called: on worker threads that each load its file, or here. A thread does one task at a time. */
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { InputError, RunError } from '../../errors.js';
import type { BlackBoxTarget, Eventually } from '../../targets/black-box/target.js';
import { lastPoint, newTrail } from '../../targets/black-box/trail.js';
import type { TargetOrigin } from '../../targets/target.js';
import type { Design } from './kernels/kernel.js';

/** Its input and result are plain data. A worker finds it by name, in src/methods/scripted/tasks.ts. */
export interface Task<Input, Result> {
  readonly name: string;
  perform(target: BlackBoxTarget, input: Input, design: Design): Eventually<Result>;
}

export interface Workers {
  readonly threads: number;
  /** The task may change `input`. Tasks start in the order asked. */
  run<Input, Result>(task: Task<Input, Result>, input: Input, design: Design): Promise<Result>;
  close(): Promise<void>;
}

export function inProcess(target: BlackBoxTarget): Workers {
  let last: Promise<unknown> = Promise.resolve();
  return {
    threads: 1,
    run(task, input, design) {
      const result = last.then(() => task.perform(target, input, design));
      last = result;
      return result;
    },
    async close() {
      last = Promise.reject(new RunError('The run has ended.'));
      last.catch(() => {});
    },
  };
}

export interface WorkerSetup {
  readonly origin: TargetOrigin;
  readonly fingerprint: string;
  readonly trail: Float64Array;
}

/** The design is left out if the worker has it already. */
export interface Request {
  readonly task: string;
  readonly input: unknown;
  readonly design?: Design;
}

/** A worker's first reply says that it has loaded the target. */
export type Reply = { readonly result: unknown } | { readonly failure: string; readonly isInputError: boolean };

interface Pending extends Request {
  resolve(result: never): void;
  reject(error: Error): void;
}

interface Thread {
  readonly worker: Worker;
  doing: Pending | 'loading' | undefined;
  design?: Design;
}

export class WorkerPool implements Workers {
  private readonly pool: Thread[] = [];
  private readonly queue: Pending[] = [];
  private failure?: Error;

  constructor(
    private readonly target: BlackBoxTarget,
    private readonly setup: Omit<WorkerSetup, 'trail'>,
    readonly threads: number,
  ) {}

  run<Input, Result>({ name }: Task<Input, Result>, input: Input, design: Design): Promise<Result> {
    if (this.failure) return Promise.reject(this.failure);
    return new Promise((resolve, reject) => {
      this.queue.push({ task: name, input, design, resolve, reject });
      this.dispatch();
    });
  }

  private dispatch(): void {
    for (const thread of this.pool) {
      const next = thread.doing ? undefined : this.queue.shift();
      if (!next) continue;
      const { task, input, design } = next;
      thread.worker.postMessage({ task, input, design: design === thread.design ? undefined : design });
      Object.assign(thread, { doing: next, design });
    }
    const loading = this.pool.filter(({ doing }) => doing === 'loading').length;
    if (this.queue.length > loading && this.pool.length < this.threads) this.startThread();
  }

  private startThread(): void {
    const trail = newTrail(this.target);
    const workerData: WorkerSetup = { ...this.setup, trail };
    // The parent's flags (--input-type, loaders, an inspector) would break or slow a worker.
    const worker = new Worker(createRequire(import.meta.url).resolve('#target-worker'), { workerData, execArgv: [] });
    const thread: Thread = { worker, doing: 'loading' };
    const died = (cause: string): void => {
      const point = lastPoint(this.target, trail);
      const when = point ? `while evaluating ${point}` : 'before it evaluated a point';
      this.fail(new RunError(`A worker thread died ${when}: ${cause}`));
    };
    worker.on('message', (reply: Reply) => {
      if ('failure' in reply) return this.fail(new (reply.isInputError ? InputError : RunError)(reply.failure));
      if (typeof thread.doing === 'object') thread.doing.resolve(reply.result as never);
      thread.doing = undefined;
      this.dispatch();
    });
    worker.on('error', (error) => died(`the target's code raised, outside any call, ${error?.stack ?? error}`));
    worker.on('exit', (status) =>
      died(`it ended with status ${status}. Look for a call of process.exit, or a promise that is never settled.`),
    );
    this.pool.push(thread);
  }

  /** Every task that is waiting or under way fails, and so does each later one. */
  private fail(error: Error): void {
    this.failure ??= error;
    const started = this.pool.flatMap(({ doing }) => (typeof doing === 'object' ? [doing] : []));
    for (const { reject } of [...started, ...this.queue.splice(0)]) reject(this.failure);
  }

  async close(): Promise<void> {
    this.fail(new RunError('The run has ended.'));
    await Promise.all(this.pool.splice(0).map(({ worker }) => worker.terminate()));
  }
}
