/** Chooses where a black box is called, and watches over its calls. */
import { callsIn } from '../../engines/black-box/tally.js';
import { InProcess, type Workers } from '../../engines/black-box/workers.js';
import { isPlainData } from '../../plain-data.js';
import type { BlackBoxBase, BlackBoxTarget } from '../../targets/black-box/target.js';
import type { PythonTarget } from '../python/index.js';
import type { LoadedTarget } from '../target-file.js';
import { inBatch } from './last-call.js';
import { WorkerPool } from './pool.js';
import { type Caller, type Limits, TICK_SECONDS, Watchdog } from './watchdog.js';

type WatchedWorkers = Workers & { readonly lastCalls: readonly Caller[] };

/** Only a call that waits on a promise can be watched here: one that computes for ever holds up the watchdog too. */
class OnThisThread extends InProcess implements Caller {
  get calls(): number {
    return callsIn(this.tally);
  }

  describe(): string {
    return inBatch(this.target, (this.target as BlackBoxBase<unknown>).describe(this.latest));
  }

  get lastCalls(): Caller[] {
    return this.unfinished.size > 0 ? [this] : [];
  }
}

/** The tasks run side by side on this thread, and the processes are the callers that are watched. */
class InPython extends InProcess {
  override readonly threads: number;
  private released?: Promise<void>;

  constructor(
    target: BlackBoxTarget,
    private readonly python: PythonTarget,
    threads: number,
  ) {
    super(target);
    this.threads = Math.min(threads, python.most);
    python.pool.claim(this.threads);
  }

  get lastCalls(): Caller[] {
    return this.python.pool.lastCalls;
  }

  override async close(reason?: unknown): Promise<void> {
    await super.close(reason);
    this.released ??= this.python.pool.release();
    await this.released;
  }
}

function workersFor({ origin, fingerprint, python }: LoadedTarget, target: BlackBoxTarget, threads: number) {
  if (python) return new InPython(target, python, threads);
  const canBeSent = origin && isPlainData(origin.data);
  return canBeSent ? new WorkerPool(target, { origin, fingerprint }, threads) : new OnThisThread(target);
}

/** Threads, if the target has a file for them to load and data that can be sent. A compiled target needs none. */
export function openWorkers(loaded: LoadedTarget, threads: number, limits: Limits): Workers | undefined {
  const { target } = loaded;
  if (target.kind !== 'black-box') return undefined;
  const workers: WatchedWorkers = workersFor(loaded, target, threads);
  let timer: NodeJS.Timeout | undefined;
  const close = (reason?: unknown): Promise<void> => {
    clearInterval(timer);
    return workers.close(reason);
  };
  const watchdog = new Watchdog(limits, close);
  return {
    threads: workers.threads,
    get evaluations() {
      return workers.evaluations;
    },
    run(task, input, design) {
      // Started here, so that a run that is refused before any work leaves no timer behind.
      if (!timer) {
        timer = setInterval(() => watchdog.tick(workers.lastCalls), 1000 * TICK_SECONDS);
        if (limits.deadline === Infinity) timer.unref();
      }
      return workers.run(task, input, design);
    },
    close,
  };
}
