/** Loads what a job names, and checks that it all fits. No later step reads the user's files. */

import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { MethodOptions } from '../driver/context.js';
import { InputError } from '../errors.js';
import { datasetOf } from '../io/data/dataset.js';
import { readData } from '../io/data/index.js';
import type { ReadControls } from '../io/data/source.js';
import type { Checkpoint } from '../io/run/checkpoint.js';
import { runFiles } from '../io/run/folder.js';
import type { TargetSource } from '../io/target-file.js';
import { type LoadedTarget, loadTarget } from '../io/target-file.js';
import type { SwapModel } from '../swaps/model.js';
import { startsOf } from '../targets/starts.js';
import type { Job } from './job.js';
import { fromProgram } from './job.js';
import type { Controls, OwnParts } from './options.js';
import { NO_SECONDS } from './pacing.js';
import type { JobParts } from './parts.js';
import { checkPartsFit, loadParts, restoreParts } from './parts.js';
import { withTracingShown } from './tracing.js';

/** What the caller has in hand. It takes the place of what the job names. */
export interface Given extends OwnParts {
  readonly target?: TargetSource;
  readonly data?: unknown;
  readonly model?: SwapModel | string;
}

function recalled<T>(name: keyof Given, given: T | undefined, stored: string | null | undefined) {
  if (given !== undefined || stored !== null) return given ?? stored ?? undefined;
  throw fromProgram(name);
}

/** A guess about the user's data is never made in silence: with no one to tell, it becomes one of Node's warnings. */
const reading = ({ signal, onProgress, onNotice }: Controls): ReadControls => ({
  signal,
  onProgress,
  onNotice: onNotice ?? ((message) => process.emitWarning(message, 'DataNotice')),
});

export async function loadJobTarget(job: Job, given: Given, controls: Controls = {}): Promise<LoadedTarget> {
  const source = recalled('target', given.target, job.target);
  const options = {
    dim: job.options.dim,
    fix: job.options.fix,
    data: recalled('data', given.data, job.data),
    ...reading(controls),
  };
  // A file is named as the user named it for as long as that name still leads to it.
  const isAtLabel = typeof source === 'string' && source === resolve(job.label);
  const load = () => loadTarget(isAtLabel ? job.label : (source as TargetSource), options);
  return { ...(await withTracingShown(job.label, controls, load)), label: job.label };
}

/** The points of --start or --draws. They are read once, and kept in the checkpoint. */
async function loadPoints(flag: 'start' | 'draws', job: Job, { target }: LoadedTarget, controls: Controls) {
  const start = job.options[flag];
  if (start === undefined) return undefined;
  const { value, source, faults } =
    typeof start === 'string' ? await readData(start, reading(controls)) : datasetOf(start, flag);
  const fault = [...faults].find(([column]) => target.names.includes(column));
  if (fault) throw new InputError(fault[1]);
  return startsOf(target, value, source, (message) => controls.onNotice?.(message), flag);
}

const FEWEST_DRAWS = 100;
const CLIMBED_DRAWS = 200;

async function loadDraws(
  job: Job,
  loaded: LoadedTarget,
  controls: Controls,
  { parts }: JobParts,
  model: MethodOptions['model'],
) {
  if (job.options.draws !== undefined && (!parts.swap.learning || (model && job.verb !== 'train'))) {
    throw new InputError(
      '--draws are for training, and this run trains nothing; use gept train, or name a learned --swap.',
    );
  }
  const draws = await loadPoints('draws', job, loaded, controls);
  if (!draws || draws.length >= FEWEST_DRAWS) return draws;
  throw new InputError(
    `--draws has only ${draws.length} rows, too few to train on; give at least ${FEWEST_DRAWS}, or use --start.`,
  );
}

/** `name` is a model's folder, a run folder that has one, or the name of a shipped model. */
export async function findModel(name: string): Promise<SwapModel> {
  const { readModel } = await import('../io/model-folder.js');
  const { model, checkpoint, summary } = runFiles(name);
  const isRun = existsSync(checkpoint) || existsSync(summary);
  return readModel(isRun && existsSync(model) ? model : name);
}

async function loadJobModel(job: Job, given: Given): Promise<MethodOptions['model']> {
  const source = recalled('model', given.model, job.model);
  return typeof source === 'string' && source !== 'exact' ? findModel(source) : source;
}

export function checkModelFits(model: MethodOptions['model'], { target, label }: LoadedTarget): void {
  if (typeof model !== 'object' || model.dim === target.dim) return;
  throw new InputError(
    `The model is for dimension ${model.dim}, but ${label} has dimension ${target.dim}; train one for this target.`,
  );
}

export interface Inputs {
  readonly loaded: LoadedTarget & Pick<JobParts, 'parts'>;
  readonly state: Checkpoint;
}

async function firstInputs(job: Job, given: Given & Controls): Promise<Inputs> {
  const model = await loadJobModel(job, given);
  const parts = await loadParts(job, given, model);
  const loaded = await loadJobTarget(job, given, given);
  checkModelFits(model, loaded);
  checkPartsFit(parts, loaded, model);
  const givenDraws = await loadDraws(job, loaded, given, parts, model);
  // The user's draws may know of modes that the search would miss.
  const hints = givenDraws?.filter((_, i) => i % Math.ceil(givenDraws.length / CLIMBED_DRAWS) === 0);
  const points = await loadPoints('start', job, loaded, given);
  const starts = hints ? [...(points ?? []), ...hints] : points;
  const state = { fingerprint: loaded.fingerprint, swap: parts.swap, parts: parts.sources, model, starts, givenDraws };
  return { loaded: { ...loaded, parts: parts.parts }, state: { ...state, scans: 0, threads: 0, seconds: NO_SECONDS } };
}

/** With a `checkpoint`, they must be those that it was made with. */
export async function loadInputs(job: Job, given: Given & Controls, checkpoint?: Checkpoint): Promise<Inputs> {
  if (!checkpoint) return firstInputs(job, given);
  const loaded = {
    ...(await loadJobTarget(job, given, given)),
    parts: (await restoreParts(job, given, checkpoint)).parts,
  };
  if (loaded.fingerprint === checkpoint.fingerprint) return { loaded, state: checkpoint };
  const what = job.data === undefined ? job.label : `${job.label} or its data`;
  throw new InputError(`${what} has changed since this run began; put it back as it was, or start a new run.`);
}
