/** Submits a run to Slurm as three dependent jobs, and waits for it. */
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { InputError, RunError } from '../../errors.js';
import { writeAtomically } from '../../io/atomic.js';
import { errorCode } from '../../io/file-errors.js';
import { clearRun, runFiles } from '../../io/run/folder.js';
import { claimFolder } from '../claim.js';
import { checkShardCount, describeJob } from '../job.js';
import { checkOptions, SAMPLE_OPTIONS, type SampleOptions } from '../options.js';
import { escapedLogOption, type SlurmOptions, STAGES, type Stage, slurmScripts } from './scripts.js';

export interface SubmitOptions extends SampleOptions, SlurmOptions {
  readonly out: string;
  readonly dryRun?: boolean;
}

export type JobIds = Record<Stage, string>;

/** A cluster's controller is shared, so it is asked less and less often. */
const POLL_MS = { first: 500, last: 30_000, growth: 1.1 };
const MOST_FAILED_POLLS = 10;

async function slurm(command: string, args: readonly string[], cwd?: string): Promise<string> {
  try {
    return (await promisify(execFile)(command, args, { cwd })).stdout.trim();
  } catch (error) {
    if (errorCode(error) === 'ENOENT') {
      throw new RunError(
        `${command} was not found; submit from a Slurm login node, or see the scripts with --dry-run.`,
      );
    }
    const said = String((error as { stderr?: string }).stderr || (error as Error).message);
    throw new RunError(`${command} failed (${said.trim().replace(/\s*\n\s*/g, '; ')}); check the options for Slurm.`);
  }
}

async function submitStages(folder: string): Promise<JobIds> {
  const ids: string[] = [];
  try {
    for (const stage of STAGES) {
      const after = ids.length > 0 ? [`--dependency=afterok:${ids.at(-1)}`, '--kill-on-invalid-dep=yes'] : [];
      const printed = await slurm(
        'sbatch',
        ['--parsable', ...after, ...escapedLogOption(folder, stage), `${stage}.sh`],
        folder,
      );
      const id = /^\d+(?=;|$)/m.exec(printed)?.[0];
      if (!id) throw new RunError(`sbatch gave no job id, but "${printed}"; check the options for Slurm.`);
      ids.push(id);
    }
  } catch (error) {
    if (ids.length > 0) await slurm('scancel', ids).catch(() => {});
    throw error;
  }
  const [tune, shard, merge] = ids;
  return { tune, shard, merge };
}

/** Gives the scripts and, unless it is a dry run, the ids of the jobs. */
export async function submit(
  target: string,
  all: SubmitOptions,
): Promise<{ scripts: Record<Stage, string>; jobs?: JobIds }> {
  const { shards, partition, time, gpus, account, mem, sbatch, dryRun, ...options } = all;
  checkOptions({ ...options, shards }, [...SAMPLE_OPTIONS, 'shards']);
  if (options.maxSeconds !== undefined) {
    throw new InputError('Shards must all be equally long, so --max-seconds cannot be used; give --scans and --time.');
  }
  checkShardCount(shards, options.copies);
  const job = describeJob('sample', target, options);
  const scripts = slurmScripts(job, resolve(options.out), { shards, partition, time, gpus, account, mem, sbatch });
  // This finds now what would otherwise fail after a wait in the queue. The device is left alone: it is on the nodes.
  await (await import('../inputs.js')).loadInputs(job, options);
  if (dryRun) return { scripts };

  await slurm('sbatch', ['--version']);
  const claim = await claimFolder(options.out, job, options);
  const folder = runFiles(claim.place.folder).slurm;
  try {
    await claim.commit();
    mkdirSync(folder, { recursive: true });
    for (const stage of STAGES) await writeAtomically(join(folder, `${stage}.sh`), scripts[stage]);
  } finally {
    claim.release(false);
  }
  try {
    return { scripts, jobs: await submitStages(folder) };
  } catch (error) {
    clearRun(claim.place.folder);
    claim.release(true);
    throw error;
  }
}

function failure(out: string): RunError {
  const folder = runFiles(out).slurm;
  const remedy = 'submitting the scripts beside it again goes on from the checkpoints';
  for (const name of readdirSync(folder).filter((file) => file.endsWith('.log'))) {
    const path = join(folder, name);
    // Slurm logs a requeue as an error, though the job goes on.
    const said = readFileSync(path, 'utf8')
      .match(/error: (?!.*DUE TO JOB REQUEUE).*/g)
      ?.at(-1);
    if (said) return new RunError(`The run was not merged: ${path} says "${said}"; ${remedy}.`);
  }
  return new RunError(`The jobs ended without merging the run; see the logs in ${folder}.`);
}

export async function waitUntilMerged(out: string, jobs: JobIds, onChange: (message: string) => void): Promise<void> {
  let shown = '';
  let failedPolls = 0;
  for (let pause = POLL_MS.first; ; pause = Math.min(POLL_MS.last, pause * POLL_MS.growth)) {
    await sleep(pause);
    let queue: string;
    try {
      queue = await slurm('squeue', ['--noheader', '--format=%j %T', `--jobs=${Object.values(jobs)}`]);
      failedPolls = 0;
    } catch (error) {
      // Slurm forgets a job some time after it ends.
      if (/invalid job id/i.test(String(error))) break;
      if (++failedPolls === MOST_FAILED_POLLS) throw error;
      continue;
    }
    if (queue === '') break;
    const status = [...new Set(queue.toLowerCase().split('\n'))].sort().join(', ');
    if (status !== shown) onChange(status);
    shown = status;
  }
  // Listing the folder makes a network file system look again.
  if (!(existsSync(out) && readdirSync(out).includes('summary.json'))) throw failure(out);
}
