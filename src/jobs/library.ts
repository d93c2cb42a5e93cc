/** The library's verbs. They print nothing, and write files only if given a folder. */

import type { Summary } from '../diagnostics/results.js';
import { type Draws, drawsOf } from '../io/run/columns.js';
import type { TargetSource } from '../io/target-file.js';
import type { SwapModel } from '../swaps/model.js';
import type { InvarianceOptions, InvarianceReport, OwnPart } from './check-invariance.js';
import type { ExportOptions } from './export.js';
import { openRun, type StoredRun } from './load-run.js';
import { checkFolderName, type ResumeOptions, type SampleOptions, type TrainOptions } from './options.js';
import { resumeRun, sampleJob, trainJob } from './verbs.js';

export interface Run {
  readonly summary: Summary;
  readonly draws: Draws;
  /** The swap model, if this run trained one. */
  readonly model?: SwapModel;
}

function runOf({ summary, store, firstCopy }: StoredRun, isInMemory: boolean, model?: SwapModel): Run {
  return { summary, draws: drawsOf(store, firstCopy, isInMemory), ...(model && { model }) };
}

/** Tunes, trains a swap if one is asked for, samples and summarises. */
export async function sample(target: TargetSource, options: SampleOptions = {}): Promise<Run> {
  const { run, model } = await sampleJob(target, options);
  return runOf(run as StoredRun, options.out === undefined, model);
}

/** Trains a swap model, which `sample` takes as its `model`. */
export async function train(
  swap: NonNullable<SampleOptions['swap']>,
  target: TargetSource,
  options: TrainOptions = {},
): Promise<SwapModel> {
  return (await trainJob(swap, target, options)).model as SwapModel;
}

/** Finishes an interrupted run or extends a finished one. For a job of `train` it gives the model, as `train` does. */
export async function resume<Result extends Run | SwapModel = Run>(
  folder: string,
  options: ResumeOptions = {},
): Promise<Result> {
  const { run, model } = await resumeRun(folder, options);
  return (run ? runOf(run, false, model) : model) as Result;
}

/** Reads a run folder. A run that is still going on gives the draws of its last checkpoint, with a warning. */
export async function loadRun(folder: string): Promise<Run> {
  checkFolderName(folder);
  return runOf(await openRun(folder), false);
}

/** Writes a swap model for TensorFlow.js or ONNX runtimes, and gives the paths of the files. */
export async function exportModel(model: SwapModel | string, options: ExportOptions): Promise<string[]> {
  return (await import('./export.js')).exportModel(model, options);
}

/** Tests that a swap, explorer or network of your own leaves its levels invariant, and rejects with the reason if not. */
export async function checkInvariance(
  part: OwnPart | string,
  target: TargetSource,
  options: InvarianceOptions = {},
): Promise<InvarianceReport> {
  return (await import('./check-invariance.js')).checkInvariance(part, target, options);
}
