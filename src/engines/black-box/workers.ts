/** Whoever calls a black box for the engine: this thread, or a pool of threads that the job hands in. */
import type { EvaluationCounts } from '../../diagnostics/results.js';
import { RunError } from '../../errors.js';
import type { BlackBoxTarget, Eventually } from '../../targets/black-box/target.js';
import type { Design } from './kernels/kernel.js';
import { evaluationsIn, TALLY_LENGTH, watched } from './tally.js';

/** Its input and result are plain data. A worker thread finds it by its name. */
export interface Task<Input, Result> {
  readonly name: string;
  perform(target: BlackBoxTarget, input: Input, design: Design): Eventually<Result>;
}

export interface Workers {
  readonly threads: number;
  /** All that its tasks have made so far. */
  readonly evaluations: EvaluationCounts;
  /**
   * The task may change `input`. Tasks start in the order asked. A thread does one at a time, unless the target
   * `isBatched`: then those that are asked for together run side by side, and their points share batches.
   */
  run<Input, Result>(task: Task<Input, Result>, input: Input, design: Design): Promise<Result>;
  /** Every task that has not ended fails with `reason`, and so does each later one. */
  close(reason?: unknown): Promise<void>;
}

export class InProcess implements Workers {
  readonly threads: number = 1;
  protected readonly tally = new Float64Array(TALLY_LENGTH);
  /** The state of the latest call. */
  protected latest: unknown;
  protected readonly unfinished = new Set<(reason: unknown) => void>();
  private readonly watchedTarget: BlackBoxTarget;
  private last: Promise<unknown> = Promise.resolve();
  private failure: unknown;

  constructor(protected readonly target: BlackBoxTarget) {
    this.watchedTarget = watched(target, this.tally, (state) => {
      // A task that has been given up must not go on calling the user's code.
      if (this.failure) throw this.failure;
      this.latest = state;
    });
  }

  get evaluations(): EvaluationCounts {
    return evaluationsIn(this.tally);
  }

  run<Input, Result>(task: Task<Input, Result>, input: Input, design: Design): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.failure) return reject(this.failure);
      this.unfinished.add(reject);
      const result = this.last.then(() => task.perform(this.watchedTarget, input, design));
      result.then(resolve, reject).then(() => this.unfinished.delete(reject));
      if (!this.target.isBatched) this.last = result;
    });
  }

  async close(reason: unknown = new RunError('The run has ended.')): Promise<void> {
    this.failure ??= reason;
    for (const reject of this.unfinished) reject(this.failure);
    this.unfinished.clear();
  }
}
