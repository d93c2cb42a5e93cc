/** Takes a job from its options, or from its folder, to its results. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Summary } from '../diagnostics/results.js';
import { InputError, RunError } from '../errors.js';
import { type Checkpoint, readCheckpoint } from '../io/run/checkpoint.js';
import type { DrawStore } from '../io/run/draw-store.js';
import * as folders from '../io/run/folder.js';
import type { SwapModel } from '../swaps/model.js';
import { claimFolder, lockFolder } from './claim.js';
import type { Given } from './inputs.js';
import {
  dataReference,
  isSameJob,
  type Job,
  loadJob,
  movedBackend,
  partReferences,
  partsOfModels,
  targetReference,
} from './job.js';
import type { Controls, ResumeOptions } from './options.js';
import { now } from './pacing.js';
import type { Session, Setting } from './session.js';
import { stateFromOtherRuns } from './shards.js';

export interface RunOptions extends Controls, Given {
  readonly out?: string;
  readonly force?: boolean;
  /** Stop once the kernel is frozen. */
  readonly tuneOnly?: boolean;
}

export interface Outcome {
  readonly verb: Job['verb'];
  /** Absent if the job was only to tune or to train. */
  readonly run?: { readonly summary: Summary; readonly store: DrawStore; readonly firstCopy: number };
  /** The model that it trained. */
  readonly model?: SwapModel;
}

// These load TensorFlow.js, which is slow: by then a new run's folder is there to be resumed.
async function openSession(setting: Setting, given: RunOptions, checkpoint?: Checkpoint): Promise<Session> {
  const { options, label } = setting.job;
  if (['auto', 'native'].includes(options.backend ?? 'auto') && !label.endsWith('.py')) {
    (await import('../compiler/backends/native/index.js')).prepareNative();
  }
  const inputs = await (await import('./inputs.js')).loadInputs(setting.job, given, checkpoint);
  return (await import('./session.js')).Session.open(setting, inputs);
}
const sampling = () => import('./sampling.js');
const modelFolders = () => import('../io/model-folder.js');

async function doJob(session: Session, { tuneOnly, swap, network }: RunOptions): Promise<Outcome> {
  const { job, place } = session.setting;
  await session.freezeKernel();
  let model: SwapModel | undefined;
  async function keepModel(): Promise<void> {
    const isNew = session.sampler.trainedModel !== model;
    model = session.sampler.trainedModel;
    if (model?.code) partsOfModels.set(model, { swap, network });
    if (!model || !isNew || !place || job.tunedIn) return;
    if (job.verb === 'train') await session.save();
    const { writeModel } = await modelFolders();
    await writeModel(job.verb === 'train' ? place.folder : folders.runFiles(place.folder).model, model);
  }
  await keepModel();
  if (job.verb === 'train' && !model) throw new RunError(`The method ${job.options.method} trained no model.`);
  if (job.verb === 'train' || tuneOnly) return { verb: job.verb, model };
  // Under --swap auto, a model may be trained after the kept scans have begun.
  const summary = await (await sampling()).sampleAndFinish(session, keepModel);
  const firstCopy = session.state.snapshot?.firstCopy ?? 0;
  return { verb: job.verb, model, run: { summary, store: session.store as DrawStore, firstCopy } };
}

/** If the user's code fails, all that was done before it is kept. */
async function complete(session: Session, options: RunOptions): Promise<Outcome> {
  try {
    return await doJob(session, options);
  } catch (error) {
    if (!session.sampler.isRolledBack) throw error;
    await session.save();
    const folder = session.setting.place?.folder;
    if (folder && session.store && error instanceof Error && !session.setting.controls.signal?.aborted) {
      error.message +=
        `\nThe ${session.state.scans} scans before this are saved in ${folder}. ` +
        'gept summary shows them, and gept resume goes on if the target file is unchanged.';
    }
    throw error;
  }
}

/** Called once a checkpoint is saved, from when a merged run no longer needs its shards. */
async function recordJob(folder: string, { mergedFrom, ...job }: Job, stored: Job): Promise<void> {
  if (!isDeepStrictEqual(JSON.parse(JSON.stringify(job)), JSON.parse(JSON.stringify(stored)))) {
    await folders.writeJob(folder, job);
  }
}

export async function startJob(job: Job, options: RunOptions): Promise<Outcome> {
  const started = now();
  const { out, force, tuneOnly, signal } = options;
  signal?.throwIfAborted();
  // A scheduler runs a command again when it requeues it.
  const isRepeatable = tuneOnly || job.shard || job.mergedFrom;
  if (out && isRepeatable && !force && folders.holdsRun(out) && isSameJob(loadJob(out), job)) {
    return resumeJob(
      out,
      { ...options, scans: job.options.scans, ess: job.options.ess },
      { mergedFrom: job.mergedFrom },
    );
  }
  const claim = out === undefined ? undefined : await claimFolder(out, job, options);
  let session: Session | undefined;
  let discard = false;
  try {
    const setting = { job, controls: options, place: claim?.place, started };
    if (claim && job.mergedFrom) await claim.commit();
    session = await openSession(setting, options, claim && (await stateFromOtherRuns(job, claim.place)));
    if (job.verb === 'sample' && !tuneOnly) (await sampling()).checkDrawsCanBeKept(session);
    await claim?.commit();
    await session.write();
    if (claim) await recordJob(claim.place.folder, job, job);
    const outcome = await complete(session, options);
    discard = job.verb === 'train';
    return outcome;
  } catch (error) {
    // A job that fails before it has done anything of use leaves nothing in the way of the next attempt.
    const isOfUse = error instanceof InputError ? session?.state.tuned : session?.state.snapshot;
    discard = !signal?.aborted && !isOfUse;
    throw error;
  } finally {
    await session?.close();
    claim?.release(discard);
  }
}

async function lastGoodState(folder: string, { onNotice }: Controls): Promise<Checkpoint | undefined> {
  const { checkpoint, damaged } = await readCheckpoint(folder);
  if (!damaged) return checkpoint;
  onNotice?.(`${damaged} is damaged, so the run goes on from an earlier checkpoint, at ${checkpoint?.scans} scans.`);
  const { latest } = folders.runFiles(folder);
  // Otherwise the next save would keep it in place of the good one.
  if (damaged === latest) folders.removeFiles([latest]);
  return checkpoint;
}

function revised(job: Job, checkpoint: Checkpoint | undefined, given: ResumeOptions): Job {
  const { scans, ess, target, data } = given;
  if (scans !== undefined && job.verb === 'train') throw new InputError('Training has no --scans; leave it out.');
  const least = Math.max(checkpoint?.scans ?? 0, job.options.thin);
  if (scans !== undefined && scans < least) {
    throw new InputError(`--scans counts all the kept scans, so for this run it must be at least ${least}.`);
  }
  return {
    ...job,
    target: (target === undefined ? null : targetReference(target)) ?? job.target,
    data: dataReference(data) ?? job.data,
    parts: partReferences(given, job.parts),
    // Asking for an ESS leaves the length to gept again.
    options: {
      ...job.options,
      scans: scans ?? (ess ? undefined : job.options.scans),
      ess: ess ?? job.options.ess,
      backend: movedBackend(job, checkpoint, given),
    },
  };
}

/** A training job that has ended leaves only its model, so there is nothing left to do but to read that. */
async function finishedTraining(folder: string): Promise<Outcome | undefined> {
  const { MODEL_FILES, readModel } = await modelFolders();
  if (!existsSync(join(folder, MODEL_FILES[0]))) return undefined;
  return { verb: 'train', model: await readModel(folder) };
}

export async function resumeJob(
  folder: string,
  options: ResumeOptions & RunOptions,
  { mergedFrom }: Pick<Job, 'mergedFrom'> = {},
): Promise<Outcome> {
  const started = now();
  options.signal?.throwIfAborted();
  const finished = !folders.holdsRun(folder) && options.scans === undefined && (await finishedTraining(folder));
  if (finished) return finished;
  loadJob(folder);
  const place = await lockFolder(folder, options.signal);
  let session: Session | undefined;
  let isTrained = false;
  try {
    const stored = loadJob(folder);
    const own = await lastGoodState(folder, options);
    const job = { ...revised(stored, own, options), mergedFrom: mergedFrom ?? stored.mergedFrom };
    const checkpoint = (await stateFromOtherRuns(job, place, own)) ?? own;
    session = await openSession({ job, controls: options, place, started }, options, checkpoint);
    if (job.verb === 'sample' && !options.tuneOnly) (await sampling()).checkDrawsCanBeKept(session);
    if (checkpoint !== own || !own) await session.write();
    await recordJob(folder, job, stored);
    const outcome = await complete(session, options);
    isTrained = job.verb === 'train';
    return outcome;
  } finally {
    await session?.close();
    place.lock.release();
    if (isTrained) folders.removeJob(place.folder);
  }
}
