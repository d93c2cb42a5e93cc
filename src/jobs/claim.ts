/** Takes a folder for a job: makes it, locks it, and replaces an earlier job's files only when told to. */
import { existsSync, mkdirSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { InputError } from '../errors.js';
import { explainFileError } from '../io/file-errors.js';
import * as folders from '../io/run/folder.js';
import { acquireLock, type Lock } from '../io/run/lock.js';
import type { Job } from './job.js';
import type { SampleOptions } from './options.js';

/** A run folder that this process has locked. */
export interface Place {
  readonly folder: string;
  readonly lock: Lock;
}

/** The folder and those above it that do not exist, innermost first. */
const missingFolders = (folder: string): string[] =>
  existsSync(folder) || dirname(folder) === folder ? [] : [folder, ...missingFolders(dirname(folder))];

export async function lockFolder(folder: string, signal?: AbortSignal): Promise<Place> {
  const { checkpoint } = folders.runFiles(folder);
  try {
    mkdirSync(checkpoint, { recursive: true });
  } catch (error) {
    throw explainFileError(error, folder);
  }
  return { folder: resolve(folder), lock: await acquireLock(checkpoint, signal) };
}

function refuseUnlessEmpty(folder: string): void {
  if (folders.contentsOf(folder).length === 0) return;
  const resume = folders.holdsRun(folder) ? ', go on with it by gept resume' : '';
  throw new InputError(`${folder} is not empty; choose another --out${resume}, or replace what is there with --force.`);
}

/** Removes what an earlier job wrote. Its model stays if this job starts from it. */
async function replaceEarlierJob(folder: string, job: Job): Promise<void> {
  const files = folders.runFiles(folder);
  if (folders.holdsRun(folder)) {
    const { MODEL_FILES } = await import('../io/model-folder.js');
    folders.clearRun(folder);
    if (job.model !== folder && !`${job.model}${sep}`.startsWith(`${files.model}${sep}`)) {
      folders.removeFiles(MODEL_FILES.map((name) => join(files.model, name)));
      folders.removeIfEmpty(files.model);
    }
  }
  await folders.writeJob(folder, job);
}

/** A folder that was claimed for a job. If it held something, it is not touched until `commit`. */
export interface Claim {
  readonly place: Place;
  commit(): Promise<void>;
  /** Unlocks it. With `discard`, the job's own files go too, and the folder if that leaves a new one empty. */
  release(discard: boolean): void;
}

export async function claimFolder(out: string, job: Job, { force, signal }: SampleOptions): Promise<Claim> {
  const made = missingFolders(resolve(out));
  const isNew = made.length > 0 && folders.createRunFolder(resolve(out), job);
  if (!isNew && !force) refuseUnlessEmpty(out);
  const place = await lockFolder(out, signal);
  let isOurs = isNew;
  const commit = async () => {
    if (!isOurs) await replaceEarlierJob(place.folder, job);
    isOurs = true;
  };
  const release = (discard: boolean) => {
    place.lock.release();
    if (discard && isOurs) folders.removeJob(place.folder);
    folders.removeIfEmpty(folders.runFiles(place.folder).checkpoint);
    if (discard && isNew) made.forEach(folders.removeIfEmpty);
  };
  try {
    // Another process may have come and gone before the lock was taken.
    if (!isNew && !force) refuseUnlessEmpty(out);
    if (!isNew && folders.contentsOf(out).length === 0) await commit();
  } catch (error) {
    release(false);
    throw error;
  }
  return { place, commit, release };
}
