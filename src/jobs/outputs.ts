/** Puts a run's summary together, and writes its results. */
import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { drawWarnings, type Judged } from '../diagnostics/draw-warnings.js';
import type { Replicates } from '../diagnostics/draws.js';
import { allowingForReplicates } from '../diagnostics/parameters.js';
import type { ParameterSummary, Summary } from '../diagnostics/results.js';
import { withoutSymptoms } from '../diagnostics/symptoms.js';
import { writeAtomically } from '../io/atomic.js';
import type { Additions } from '../io/posterior-nc.js';
import type { Checkpoint } from '../io/run/checkpoint.js';
import type { DrawStore } from '../io/run/draw-store.js';
import { type CsvOptions, writeDrawsCsv } from '../io/run/draws-csv.js';
import { runFiles } from '../io/run/folder.js';
import type { ReportOptions } from '../report/html/sections.js';
import type { Job } from './job.js';
import { type Shortfall, shortfallWarning } from './length.js';
import type { Controls } from './options.js';

export function summaryOf(
  job: Job,
  { results, scans, threads, seconds }: Checkpoint & Required<Pick<Checkpoint, 'results'>>,
  store: DrawStore,
  ofDraws: readonly ParameterSummary[],
  shortfall?: Shortfall,
  indicators: readonly Judged[] = [],
): Summary {
  const { swap, backend, precision, chains, roundTrips, roundTripRate, barrier, logZ, warnings, ...rest } = results;
  const { replicateErrors, ...details } = rest;
  const parameters = allowingForReplicates(ofDraws, replicateErrors);
  const { method, seed, thin } = job.options;
  const ran = { method, swap, backend, precision, threads, seed, chains, copies: store.copies, scans, thin };
  const endedEarly = shortfall ? [shortfallWarning(shortfall, scans)] : [];
  return {
    target: job.label,
    ...ran,
    roundTrips,
    roundTripRate,
    barrier,
    logZ,
    parameters,
    seconds,
    warnings: withoutSymptoms([
      ...warnings,
      ...drawWarnings([...parameters, ...indicators], store, job.options.ess),
      ...endedEarly,
    ]),
    ...details,
  };
}

export const summaryText = (summary: object): string => `${JSON.stringify(summary, null, 2)}\n`;

/** What the report's predictive check needs, which only posterior.nc holds. */
export async function readReplicates(folder: string): Promise<Replicates[]> {
  const { replicatesWanted } = await import('../report/html/predictive.js');
  const { readPosterior } = await import('../io/netcdf/read.js');
  return readPosterior(runFiles(folder).posterior, (stored) => stored.replicates(replicatesWanted));
}

export async function writeReport(path: string, summary: Summary, store: DrawStore, options: ReportOptions) {
  const { renderReport } = await import('../report/html/index.js');
  await writeAtomically(path, await renderReport(summary, store, options));
}

/**
 * Writes the files of draws that are not there yet, so that a job that is killed here goes on where it was. `firstCopy`
 * is given for a shard, whose posterior.nc and report are left to the merged run.
 */
export async function writeDrawFiles(
  folder: string,
  summary: Summary,
  store: DrawStore,
  options: CsvOptions & Pick<Controls, 'onProgress'>,
  additions: Additions,
): Promise<void> {
  const { firstCopy, signal, onProgress } = options;
  const { csv, posterior, report } = runFiles(folder);
  const show = (path: string, fraction: number) =>
    onProgress?.({ phase: 'sampling', activity: `writing ${basename(path)}`, fraction });
  const pause = async (path: string, fraction: number): Promise<void> => {
    show(path, fraction);
    await setImmediate();
    signal?.throwIfAborted();
  };
  if (!existsSync(csv)) {
    await writeAtomically(csv, (path) =>
      writeDrawsCsv(path, store, { ...options, onWritten: (done) => show(csv, done) }),
    );
  }
  if (firstCopy !== undefined) return;
  await pause(posterior, 0);
  if (!existsSync(posterior)) {
    const { writePosterior } = await import('../io/posterior-nc.js');
    await writeAtomically(posterior, async (path) =>
      writePosterior(path, store, summary, { ...additions, pause: (done) => pause(posterior, done) }),
    );
  }
  await pause(report, 0);
  if (existsSync(report)) return;
  const replicates = additions.generated?.predictions.length ? await readReplicates(folder) : [];
  await writeReport(report, summary, store, { replicates });
}
