/** What a job shows while it runs, and how a signal stops it. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { shellWord } from '../io/shell.js';
import type { Controls } from '../jobs/options.js';
import { progressBar } from '../report/progress-bar.js';
import { watchForCtrlC } from './ctrl-c.js';

const INTERRUPTED = 130;
/** If the job cannot reach a place to save in this time, its last checkpoint has to do. */
const GRACE_MS = 4_000;
/** By then, a process that is too busy even to leave is ended. */
const PATIENCE_MS = 4_400;

export const print = (text: string): void => void process.stdout.write(`${text.trimEnd()}\n`);
export const printJson = (value: unknown): void => print(JSON.stringify(value, null, 2));
export const tell = (text: string): void => void process.stderr.write(`${text}\n`);

/** Runs a job with a progress bar. Gives undefined if it was interrupted. */
export async function attended<T>(folder: string, job: (controls: Controls) => Promise<T>): Promise<T | undefined> {
  const bar = progressBar(process.stderr);
  const controller = new AbortController();
  const toGoOn = `Interrupted. To go on: gept resume ${shellWord(folder)}`;
  const sayInterrupted = () => {
    bar.finish();
    const isSaved = existsSync(join(folder, 'checkpoint'));
    tell(isSaved ? toGoOn : 'Interrupted.');
    process.exitCode = INTERRUPTED;
  };
  const leave = () => {
    sayInterrupted();
    process.exit();
  };
  let firstSignal = 0;
  const interrupt = () => {
    // npm and the terminal may each pass on the same Ctrl-C; only a later one means "at once".
    if (controller.signal.aborted) return Date.now() - firstSignal > 500 ? leave() : undefined;
    firstSignal = Date.now();
    controller.abort();
    setTimeout(leave, GRACE_MS).unref();
  };
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt).on('SIGHUP', interrupt);
  const isPressed = watchForCtrlC(PATIENCE_MS, `\n${toGoOn}\n`);
  // A target file's own logging must not get into the results.
  const { log, info, debug } = console;
  Object.assign(console, { log: console.error, info: console.error, debug: console.error });
  try {
    const result = await job({
      signal: controller.signal,
      onProgress(progress) {
        bar.update(progress);
        // Work that reports without yielding, as tracing does, can then stop at once.
        if (isPressed() && !controller.signal.aborted) interrupt();
      },
      onNotice: (message) => bar.notice(message),
    });
    bar.finish();
    return result;
  } catch (error) {
    // Ctrl-C reaches a compiler that is running too, so an error that follows it is only its echo.
    if (controller.signal.aborted) return void sayInterrupted();
    bar.finish();
    throw error;
  } finally {
    Object.assign(console, { log, info, debug });
  }
}
