/** Whoever calls a black box for the engine: this thread, or a pool of threads that the job hands in. */
import { RunError } from '../../errors.js';
import type { BlackBoxTarget, Eventually } from '../../targets/black-box/target.js';
import type { Design } from './kernels/kernel.js';

/** Its input and result are plain data. A worker thread finds it by its name. */
export interface Task<Input, Result> {
  readonly name: string;
  perform(target: BlackBoxTarget, input: Input, design: Design): Eventually<Result>;
}

export interface Workers {
  readonly threads: number;
  /** The task may change `input`. Tasks start in the order asked, and a thread does one at a time. */
  run<Input, Result>(task: Task<Input, Result>, input: Input, design: Design): Promise<Result>;
  /** Every task that has not ended fails with `reason`, and so does each later one. */
  close(reason?: unknown): Promise<void>;
}

export function inProcess(target: BlackBoxTarget): Workers & { isBusy(): boolean } {
  const unfinished = new Set<(reason: unknown) => void>();
  let last: Promise<unknown> = Promise.resolve();
  let failure: unknown;
  return {
    threads: 1,
    isBusy: () => unfinished.size > 0,
    run: (task, input, design) =>
      new Promise((resolve, reject) => {
        if (failure) return reject(failure);
        unfinished.add(reject);
        const result = last.then(() => (failure ? Promise.reject(failure) : task.perform(target, input, design)));
        result.then(resolve, reject).then(() => unfinished.delete(reject));
        last = result;
      }),
    async close(reason = new RunError('The run has ended.')) {
      failure ??= reason;
      for (const reject of unfinished) reject(failure);
      unfinished.clear();
    },
  };
}
