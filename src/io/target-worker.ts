/** A worker thread: it loads a black box from its file, and then does the tasks that it is sent. */
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import type { Design } from '../engines/black-box/kernels/kernel.js';
import { InputError, RunError } from '../errors.js';
import { tasks } from '../methods/black-box-tasks.js';
import type { BlackBoxTarget } from '../targets/black-box/target.js';
import { loadTarget } from './target-file.js';
import { LastCall, noting } from './workers/last-call.js';
import type { Reply, Request, WorkerSetup } from './workers/pool.js';

const port = parentPort as MessagePort;
const { origin, fingerprint, lastCall }: WorkerSetup = workerData;
let target: BlackBoxTarget;
let design: Design;

// A target file's own logging must not get into the results.
Object.assign(console, { log: console.error, info: console.error, debug: console.error });

/** A helper process may have been unreferenced, so an empty event loop is not yet proof that no answer will come. */
const PATIENCE_MILLISECONDS = 10_000;
let stalledAt: string | undefined;

process.on('beforeExit', () => {
  if (stalledAt === lastCall.join()) return;
  stalledAt = lastCall.join();
  setTimeout(() => {}, PATIENCE_MILLISECONDS);
});

async function answer(work: () => unknown): Promise<void> {
  // A promise that nothing will settle then ends the thread, which is reported, where it would have hung the run.
  port.unref();
  stalledAt = undefined;
  try {
    port.postMessage({ result: await work() } satisfies Reply);
  } catch (error) {
    const isInputError = error instanceof InputError;
    const failure = isInputError || error instanceof RunError ? error.message : String((error as Error).stack ?? error);
    port.postMessage({ failure, isInputError } satisfies Reply);
  }
  port.ref();
}

port.on('message', (request: Request) =>
  answer(() => {
    design = request.design ?? design;
    const task = tasks.find(({ name }) => name === request.task);
    if (!task) throw new Error(`The task "${request.task}" is not among those that workers know.`);
    return task.perform(target, request.input as never, design);
  }),
);

answer(async () => {
  const loaded = await loadTarget(origin.file, origin);
  if (loaded.fingerprint !== fingerprint) {
    throw new RunError(`${origin.file} has changed since this run began; put it back as it was, or start a new run.`);
  }
  const box = loaded.target as BlackBoxTarget;
  target = noting(box, new LastCall(box, lastCall).note);
});
