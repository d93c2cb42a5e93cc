/** A worker thread: it loads a black box from its file, and then does the tasks that it is sent. */
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import type { Design } from '../engines/black-box/kernels/kernel.js';
import { watched } from '../engines/black-box/tally.js';
import { InputError, RunError } from '../errors.js';
import { tasks } from '../methods/black-box-tasks.js';
import type { BlackBoxTarget } from '../targets/black-box/target.js';
import { loadTarget } from './target-file.js';
import { LastCall } from './workers/last-call.js';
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

async function answer(work: () => Promise<unknown[]>): Promise<void> {
  // A promise that nothing will settle then ends the thread, which is reported, where it would have hung the run.
  port.unref();
  stalledAt = undefined;
  try {
    port.postMessage({ results: await work() } satisfies Reply);
  } catch (error) {
    const isInputError = error instanceof InputError;
    const failure = isInputError || error instanceof RunError ? error.message : String((error as Error).stack ?? error);
    port.postMessage({ failure, isInputError } satisfies Reply);
  }
  port.ref();
}

async function perform({ name, input }: Request['tasks'][number]): Promise<unknown> {
  const task = tasks.find((known) => known.name === name);
  if (!task) throw new Error(`The task "${name}" is not among those that workers know.`);
  return task.perform(target, input as never, design);
}

port.on('message', (request: Request) =>
  answer(() => {
    design = request.design ?? design;
    return Promise.all(request.tasks.map(perform));
  }),
);

answer(async () => {
  const loaded = await loadTarget(origin.file, origin);
  if (loaded.fingerprint !== fingerprint) {
    throw new RunError(`${origin.file} has changed since this run began; put it back as it was, or start a new run.`);
  }
  const box = loaded.target as BlackBoxTarget;
  target = watched(box, lastCall, new LastCall(box, lastCall).note);
  return [];
});
