/** Chooses where a black box is called, and watches over its calls. */
import { inProcess, type Workers } from '../../engines/black-box/workers.js';
import { RunError } from '../../errors.js';
import { isPlainData } from '../../plain-data.js';
import type { BlackBoxBase, BlackBoxTarget } from '../../targets/black-box/target.js';
import type { LoadedTarget } from '../target-file.js';
import { noting } from './last-call.js';
import { WorkerPool } from './pool.js';
import { type Caller, type Limits, TICK_SECONDS, Watchdog } from './watchdog.js';

type WatchedWorkers = Workers & { readonly lastCalls: readonly Caller[] };

/** Only a call that waits on a promise can be watched here: one that computes for ever holds up the watchdog too. */
function onThisThread(target: BlackBoxTarget): WatchedWorkers {
  let latest: unknown;
  const caller = { calls: 0, describe: () => (target as BlackBoxBase<unknown>).describe(latest) };
  const workers: ReturnType<typeof inProcess> = inProcess(
    noting(target, (state) => {
      // A task that has been given up must not go on calling the user's code.
      if (!workers.isBusy()) throw new RunError('The run has ended.');
      latest = state;
      caller.calls++;
    }),
  );
  return {
    ...workers,
    get lastCalls() {
      return workers.isBusy() ? [caller] : [];
    },
  };
}

/** Threads, if the target has a file for them to load and data that can be sent. A compiled target needs none. */
export function openWorkers(loaded: LoadedTarget, threads: number, limits: Limits): Workers | undefined {
  const { target, origin, fingerprint } = loaded;
  if (target.kind !== 'black-box') return undefined;
  const workers: WatchedWorkers =
    origin && isPlainData(origin.data)
      ? new WorkerPool(target, { origin, fingerprint }, threads)
      : onThisThread(target);
  let timer: NodeJS.Timeout | undefined;
  const close = (reason?: unknown): Promise<void> => {
    clearInterval(timer);
    return workers.close(reason);
  };
  const watchdog = new Watchdog(limits, close);
  return {
    threads: workers.threads,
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
