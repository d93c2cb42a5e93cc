/** Worker threads that each load a black box's file, and do one task at a time, or several if it takes batches. */
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import type { EvaluationCounts } from '../../diagnostics/results.js';
import { addCounts, NO_EVALUATIONS } from '../../driver/evaluations.js';
import type { Design } from '../../engines/black-box/kernels/kernel.js';
import { evaluationsIn } from '../../engines/black-box/tally.js';
import type { Task, Workers } from '../../engines/black-box/workers.js';
import { InputError, RunError } from '../../errors.js';
import type { BlackBoxTarget } from '../../targets/black-box/target.js';
import type { TargetOrigin } from '../../targets/target.js';
import { LastCall } from './last-call.js';

export interface WorkerSetup {
  readonly origin: TargetOrigin;
  readonly fingerprint: string;
  readonly lastCall: LastCall['memory'];
}

/** The design is left out if the worker has it already. */
export interface Request {
  readonly tasks: readonly { readonly name: string; readonly input: unknown }[];
  readonly design?: Design;
}

/** A worker's first reply says that it has loaded the target. */
export type Reply = { readonly results: unknown[] } | { readonly failure: string; readonly isInputError: boolean };

interface Pending {
  readonly name: string;
  readonly input: unknown;
  readonly design: Design;
  resolve(result: never): void;
  reject(error: unknown): void;
}

interface Thread {
  readonly worker: Worker;
  readonly lastCall: LastCall;
  doing: Pending[] | 'loading' | undefined;
  design?: Design;
}

const require = createRequire(import.meta.url);
const TERMINATION_MILLISECONDS = 500;

/** Ends the process without waiting for its threads, which Node has no way to do. */
function exitAtOnce(status: number): void {
  try {
    require('koffi').load(null).func('void _exit(int)')(status);
  } catch {
    process.kill(process.pid, 'SIGKILL');
  }
}

/** A thread that is blocked outside JavaScript, as in `execSync`, cannot be stopped, and would keep the process alive. */
async function terminate(worker: Worker): Promise<void> {
  const ended = worker.terminate().then(() => true);
  if (await Promise.race([ended, sleep(TERMINATION_MILLISECONDS, false, { ref: false })])) return;
  const leave = (status: number): void => exitAtOnce(status);
  worker.unref();
  process.on('exit', leave);
  ended.then(() => process.off('exit', leave));
}

export class WorkerPool implements Workers {
  private readonly pool: Thread[] = [];
  private readonly queue: Pending[] = [];
  private failure?: unknown;
  private closing?: Promise<unknown>;

  constructor(
    private readonly target: BlackBoxTarget,
    private readonly setup: Omit<WorkerSetup, 'lastCall'>,
    readonly threads: number,
  ) {}

  run<Input, Result>({ name }: Task<Input, Result>, input: Input, design: Design): Promise<Result> {
    if (this.failure) return Promise.reject(this.failure);
    return new Promise((resolve, reject) => {
      this.queue.push({ name, input, design, resolve, reject });
      if (this.target.isBatched) queueMicrotask(() => this.dispatch());
      else this.dispatch();
    });
  }

  get evaluations(): EvaluationCounts {
    return this.pool.reduce((sum, { lastCall }) => addCounts(sum, evaluationsIn(lastCall.memory)), NO_EVALUATIONS);
  }

  /** Those of the threads that have a task. */
  get lastCalls(): LastCall[] {
    return this.pool.filter(({ doing }) => typeof doing === 'object').map(({ lastCall }) => lastCall);
  }

  /** The next task or, to fill batches, an equal share for each thread that has none. */
  private takeTasks(): Pending[] {
    const { queue } = this;
    if (!this.target.isBatched) return queue.splice(0, 1);
    const share = Math.ceil(queue.length / (this.threads - this.lastCalls.length));
    const end = queue.findIndex(({ design }, k) => k === share || design !== queue[0].design);
    return queue.splice(0, end < 0 ? queue.length : end);
  }

  private dispatch(): void {
    for (const thread of this.pool) {
      if (thread.doing || this.queue.length === 0) continue;
      const doing = this.takeTasks();
      const { design } = doing[0];
      const tasks = doing.map(({ name, input }) => ({ name, input }));
      thread.worker.postMessage({ tasks, design: design === thread.design ? undefined : design } satisfies Request);
      Object.assign(thread, { doing, design });
    }
    const loading = this.pool.filter(({ doing }) => doing === 'loading').length;
    if (this.queue.length > loading && this.pool.length < this.threads) this.startThread();
  }

  private startThread(): void {
    const lastCall = new LastCall(this.target);
    const workerData: WorkerSetup = { ...this.setup, lastCall: lastCall.memory };
    // The parent's flags (--input-type, loaders, an inspector) would break or slow a worker.
    const worker = new Worker(require.resolve('#target-worker'), { workerData, execArgv: [] });
    const thread: Thread = { worker, lastCall, doing: 'loading' };
    const died = (cause: string): void => {
      const when = lastCall.calls > 0 ? `while evaluating ${lastCall.describe()}` : 'before it evaluated a point';
      this.fail(new RunError(`A worker thread died ${when}: ${cause}`));
    };
    worker.on('message', (reply: Reply) => {
      if ('failure' in reply) return this.fail(new (reply.isInputError ? InputError : RunError)(reply.failure));
      if (typeof thread.doing === 'object') {
        for (const [k, { resolve }] of thread.doing.entries()) resolve(reply.results[k] as never);
      }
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
  private fail(error: unknown): void {
    this.failure ??= error;
    const started = this.pool.flatMap(({ doing }) => (typeof doing === 'object' ? doing : []));
    for (const { reject } of [...started, ...this.queue.splice(0)]) reject(this.failure);
  }

  async close(reason: unknown = new RunError('The run has ended.')): Promise<void> {
    this.fail(reason);
    this.closing ??= Promise.all(this.pool.map(({ worker }) => terminate(worker)));
    await this.closing;
  }
}
