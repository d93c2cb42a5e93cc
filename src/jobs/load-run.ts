/** Reads a run folder, finished or not, without locking or changing it. */
import { existsSync, readFileSync } from 'node:fs';
import type { Summary } from '../diagnostics/results.js';
import { InputError, RunError } from '../errors.js';
import { readCheckpoint } from '../io/run/checkpoint.js';
import { DrawStore } from '../io/run/draw-store.js';
import { holdsRun, runFiles } from '../io/run/folder.js';
import { loadJob } from './job.js';
import type { Controls } from './options.js';

export interface StoredRun {
  readonly summary: Summary;
  readonly store: DrawStore;
  readonly firstCopy: number;
}

export async function openRun(folder: string, onNotice?: Controls['onNotice'], skipDraws = false): Promise<StoredRun> {
  const job = loadJob(folder);
  const { checkpoint, damaged } = await readCheckpoint(folder, { skipDraws });
  if (skipDraws && checkpoint?.draws && !checkpoint.summary) return openRun(folder, onNotice);
  if (!checkpoint?.draws?.length || !checkpoint.results) {
    if (damaged) throw new RunError(`${damaged} is damaged; gept resume will make the draws again.`);
    const stage = job.verb === 'train' ? 'is training a model' : 'has no draws yet';
    throw new InputError(`The run in ${folder} ${stage}; wait for it or, if it has stopped, use gept resume.`);
  }
  if (damaged) onNotice?.(`${damaged} is damaged, so this is from an earlier checkpoint; gept resume will mend it.`);
  const store = new DrawStore(checkpoint.draws, runFiles(folder).draws);
  const firstCopy = checkpoint.snapshot?.firstCopy ?? 0;
  if (checkpoint.summary) return { summary: checkpoint.summary, store, firstCopy };

  const { summariseDraws } = await import('../diagnostics/parameters.js');
  const { summaryOf } = await import('./outputs.js');
  const state = { ...checkpoint, results: checkpoint.results };
  const summary = summaryOf(job, state, store, await summariseDraws(store), 'unfinished');
  store.close();
  return { summary, store, firstCopy };
}

/** Falls back on summary.json where the checkpoint has been deleted to save room. */
export async function readSummary(folder: string, onNotice?: Controls['onNotice']): Promise<Summary> {
  const path = runFiles(folder).summary;
  if (holdsRun(folder) || !existsSync(path)) return (await openRun(folder, onNotice, true)).summary;
  try {
    const summary: Summary = JSON.parse(new TextDecoder().decode(readFileSync(path)));
    // JSON has null for a figure that is not defined.
    const revived = (row: object) => Object.fromEntries(Object.entries(row).map(([key, value]) => [key, value ?? NaN]));
    return { ...summary, parameters: summary.parameters.map(revived) as unknown as Summary['parameters'] };
  } catch {
    throw new RunError(`${path} is damaged, and there is no checkpoint to make it from; restore it from a backup.`);
  }
}

/** Writes report.html again, or for the draws so far, and gives its path. */
export async function rewriteReport(
  folder: string,
  onNotice?: Controls['onNotice'],
  corner?: readonly string[],
): Promise<string> {
  const { summary, store } = await openRun(folder, onNotice);
  const { readReplicates, writeReport } = await import('./outputs.js');
  const { posterior, report } = runFiles(folder);
  const goWithout = (error: unknown) => {
    if (!(error instanceof RunError)) throw error;
    onNotice?.(`The report has no predictive check, as ${error.message}`);
    return [];
  };
  const replicates = existsSync(posterior) ? await readReplicates(folder).catch(goWithout) : [];
  await writeReport(report, summary, store, { corner, replicates }).finally(() => store.close());
  return report;
}
