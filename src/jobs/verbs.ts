/** The jobs that the library and the command share, from checked options to an outcome. */

import { resolve } from 'node:path';
import { InputError } from '../errors.js';
import { holdsRun } from '../io/run/folder.js';
import type { TargetSource } from '../io/target-file.js';
import { describeJob, loadJob, movedBackend, parseShard } from './job.js';
import {
  checkFolderName,
  checkOptions,
  type OwnParts,
  RESUME_OPTIONS,
  type ResumeOptions,
  SAMPLE_OPTIONS,
  type SampleOptions,
  TRAIN_OPTIONS,
  type TrainOptions,
} from './options.js';
import { type Outcome, resumeJob, startJob } from './run.js';
import { mergedJob, readShards, readTuned } from './shards.js';

type Destination = Pick<SampleOptions, 'out' | 'force'>;

function checkTargetGiven(target: unknown): void {
  if (target === undefined || target === null || target === '') {
    throw new InputError('There is no target; give one, the path of a target file, or the name of a built-in.');
  }
}

export function sampleJob(target: TargetSource, options: SampleOptions, tuneOnly = false): Promise<Outcome> {
  checkTargetGiven(target);
  checkOptions(options, SAMPLE_OPTIONS);
  if (options.shard && !options.out) throw new InputError('A shard is merged from its folder, so it needs --out.');
  return startJob(describeJob('sample', target, options), { ...options, target, tuneOnly });
}

export function trainJob(swap: NonNullable<OwnParts['swap']>, target: TargetSource, options: TrainOptions) {
  checkOptions({ swap: swap ?? null }, ['swap']);
  checkTargetGiven(target);
  checkOptions(options, TRAIN_OPTIONS);
  return startJob(describeJob('train', target, { ...options, swap }), { ...options, swap, target });
}

export function resumeRun(folder: string, options: ResumeOptions, tuneOnly = false): Promise<Outcome> {
  checkFolderName(folder);
  checkOptions(options, RESUME_OPTIONS);
  return resumeJob(folder, { ...options, tuneOnly });
}

/** Runs one shard, in `out`, of the run that was tuned in `folder`. */
export async function shardJob(folder: string, options: ResumeOptions & Destination & { shard: string }) {
  checkOptions(options, [...RESUME_OPTIONS, 'shard', 'out', 'force']);
  const { out, scans, ess } = options;
  if (!out || resolve(out) === resolve(folder)) throw new InputError('A shard needs a folder of its own; give --out.');
  const { mergedFrom, ...parent } = loadJob(folder);
  if (parent.shard || parent.verb === 'train') {
    throw new InputError(`${folder} cannot be cut into shards; give a run made with gept sample --tune-only.`);
  }
  const tuned = await readTuned(folder);
  const job = {
    ...parent,
    options: {
      ...parent.options,
      backend: movedBackend(parent, tuned, options),
      scans: scans ?? parent.options.scans,
      ess: ess ?? parent.options.ess,
    },
  };
  return startJob({ ...job, shard: parseShard(options.shard), tunedIn: resolve(folder) }, options);
}

/** `out` is a new folder, or that of the run which the shards were cut from. */
export async function mergeJob(folders: readonly string[], options: ResumeOptions & Destination & { out: string }) {
  checkOptions(options, [...RESUME_OPTIONS, 'out', 'force']);
  const out = resolve(options.out);
  const shards = await readShards(folders, { skipDraws: true });
  if (holdsRun(out) && shards.some(({ folder }) => resolve(folder) === out)) {
    throw new InputError(`${options.out} is one of the shards; merge them into another folder.`);
  }
  // Replacing that run would remove the shards inside it.
  const holdsShards = shards.some(({ folder }) => resolve(folder, '../..') === out);
  return startJob(mergedJob(shards), { ...options, force: options.force && !(holdsShards && holdsRun(out)) });
}
