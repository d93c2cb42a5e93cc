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
import {
  gpuOptions,
  optionWords,
  type SbatchOption,
  type SlurmOptions,
  STAGES,
  type Stage,
  sbatchEnvironment,
  slurmRequests,
} from './requests.js';
import { escapedLogOption, slurmScripts } from './scripts.js';

export interface SubmitOptions extends SampleOptions, SlurmOptions {
  readonly out: string;
  readonly dryRun?: boolean;
}

export type JobIds = Record<Stage, string>;

/** A cluster's controller is shared, so it is asked less and less often. */
const POLL_MS = { first: 500, last: 30_000, growth: 1.1 };
const MOST_FAILED_POLLS = 10;

async function slurm(
  command: string,
  args: readonly string[],
  setting: { cwd?: string; env?: NodeJS.ProcessEnv } = {},
): Promise<string> {
  try {
    return (await promisify(execFile)(command, args, setting)).stdout.trim();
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

async function submitStages(folder: string, requests: Record<Stage, SbatchOption[]>): Promise<JobIds> {
  const ids: string[] = [];
  try {
    for (const stage of STAGES) {
      const after = ids.length > 0 ? [`--dependency=afterok:${ids.at(-1)}`, '--kill-on-invalid-dep=yes'] : [];
      // SBATCH_ variables override a script's #SBATCH lines, but not the command line.
      const sbatch = (options: readonly SbatchOption[], withGpus: boolean): Promise<string> =>
        slurm(
          'sbatch',
          ['--parsable', ...options.flatMap(optionWords), ...after, ...escapedLogOption(folder, stage), `${stage}.sh`],
          { cwd: folder, env: sbatchEnvironment(withGpus) },
        );
      const printed = await sbatch(requests[stage], stage !== 'merge').catch((error) => {
        if (stage !== 'merge') throw error;
        // Merging needs no GPU, but some partitions refuse a job that asks for none.
        return sbatch([...requests.merge, ...gpuOptions(requests)], true);
      });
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
  const requests = slurmRequests({ shards, partition, time, gpus, account, mem, sbatch }, options.threads);
  const scripts = slurmScripts(job, resolve(options.out), shards, requests);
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
    return { scripts, jobs: await submitStages(folder, requests) };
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
