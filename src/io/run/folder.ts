/** The files of a run folder, and how one is made, recognised and emptied. */
import { randomBytes } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { InputError, RunError } from '../../errors.js';
import { partialPath, writeAtomically } from '../atomic.js';
import { errorCode, explainFileError } from '../file-errors.js';
import { checkVersion, FORMAT_VERSION } from './encoding.js';
import { isLockName } from './lock.js';

export function runFiles(folder: string) {
  const checkpoint = join(folder, 'checkpoint');
  return {
    summary: join(folder, 'summary.json'),
    csv: join(folder, 'draws.csv'),
    posterior: join(folder, 'posterior.nc'),
    report: join(folder, 'report.html'),
    model: join(folder, 'model'),
    shards: join(folder, 'shards'),
    slurm: join(folder, 'slurm'),
    checkpoint,
    job: join(checkpoint, 'job.json'),
    draws: join(checkpoint, 'draws.bin'),
    latest: join(checkpoint, 'latest.bin'),
    previous: join(checkpoint, 'previous.bin'),
    tuned: join(checkpoint, 'tuned.bin'),
  };
}

/** A folder's entries, but for those that a process killed before it had written anything leaves. */
export function contentsOf(folder: string): string[] {
  const { checkpoint, job } = runFiles(folder);
  const isLitter = (name: string) => isLockName(name) || name === basename(partialPath(job));
  const isUnused = (name: string) => name === basename(checkpoint) && readdirSync(checkpoint).every(isLitter);
  try {
    return readdirSync(folder).filter((name) => !isUnused(name));
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return [];
    throw explainFileError(error, folder);
  }
}

export const holdsRun = (folder: string): boolean => existsSync(runFiles(folder).job);

const jobText = (job: object): string => `${JSON.stringify({ format: FORMAT_VERSION, ...job }, null, 2)}\n`;

export const writeJob = (folder: string, job: object): Promise<void> =>
  writeAtomically(runFiles(folder).job, jobText(job));

export function readJob(folder: string): unknown {
  const path = runFiles(folder).job;
  if (!existsSync(path)) {
    const cause = existsSync(folder) ? 'holds no checkpoint of a run' : 'does not exist';
    throw new InputError(`${folder} ${cause}; give the folder that a run wrote.`);
  }
  let job: { format: number };
  try {
    job = JSON.parse(new TextDecoder().decode(readFileSync(path)));
    if (!Number.isInteger(job.format)) throw new Error('it has no format version');
  } catch (error) {
    throw new RunError(`${path} is damaged (${(error as Error).message}); restore it, or start the run again.`);
  }
  checkVersion(job.format);
  return job;
}

/**
 * Makes a folder that does not exist yet, with its job already in it, so that it can be resumed from the moment that
 * it appears. Gives false if another process made it first.
 */
export function createRunFolder(folder: string, job: object): boolean {
  const draft = join(dirname(folder), `.gept-${randomBytes(6).toString('hex')}`);
  try {
    mkdirSync(runFiles(draft).checkpoint, { recursive: true });
    writeFileSync(runFiles(draft).job, jobText(job));
    renameSync(draft, folder);
    return true;
  } catch (error) {
    if (existsSync(draft)) rmSync(draft, { recursive: true });
    if (existsSync(folder)) return false;
    throw explainFileError(error, folder);
  }
}

export function removeFiles(paths: readonly string[]): void {
  for (const path of paths.flatMap((file) => [file, partialPath(file)])) {
    try {
      rmSync(path, { force: true });
    } catch (error) {
      throw errorCode(error) === 'ERR_FS_EISDIR' ? new InputError(`${path} is a folder; move it away.`) : error;
    }
  }
}

/** Does nothing to a folder that still holds something, as that is not gept's. */
export function removeIfEmpty(folder: string): void {
  try {
    rmdirSync(folder);
  } catch (error) {
    if (!['ENOTEMPTY', 'EEXIST', 'ENOENT', 'ENOTDIR', 'EBUSY'].includes(errorCode(error))) throw error;
  }
}

/** summary.json goes first and is written last, so a folder that has one is complete. */
export function removeResults(folder: string): void {
  const { summary, csv, posterior, report } = runFiles(folder);
  removeFiles([summary, csv, posterior, report]);
}

function removeCheckpoints(folder: string): void {
  const { tuned, previous, latest, draws } = runFiles(folder);
  removeFiles([tuned, previous, latest, draws]);
}

/** Removes what a finished training job or a job that never started no longer needs. The lock must be released. */
export function removeJob(folder: string): void {
  const { job, checkpoint } = runFiles(folder);
  removeFiles([job]);
  removeCheckpoints(folder);
  removeIfEmpty(checkpoint);
}

const entriesLike = (folder: string, pattern: RegExp): string[] =>
  (existsSync(folder) ? readdirSync(folder) : [])
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name));

const shardFolders = (folder: string): string[] => entriesLike(runFiles(folder).shards, /^\d+$/).filter(holdsRun);

/** Removes a run's results, checkpoints, shards and Slurm files by name, and so nothing that a user put beside them. */
export function clearRun(folder: string): void {
  const { shards, slurm } = runFiles(folder);
  removeResults(folder);
  removeCheckpoints(folder);
  for (const shard of shardFolders(folder)) {
    clearRun(shard);
    removeFiles(entriesLike(runFiles(shard).checkpoint, /^lock-/));
    removeJob(shard);
    removeIfEmpty(shard);
  }
  removeFiles(entriesLike(slurm, /^(tune|shard|merge)(\.sh|-\d+\.log|\.log)$/));
  for (const subfolder of [shards, slurm]) removeIfEmpty(subfolder);
}
