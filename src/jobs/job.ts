/** A job: all that decides what a run computes, as it is kept in checkpoint/job.json. */

import { randomInt } from 'node:crypto';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { MethodOptions } from '../driver/context.js';
import { InputError, RunError } from '../errors.js';
import type { Checkpoint } from '../io/run/checkpoint.js';
import { readJob, runFiles } from '../io/run/folder.js';
import type { TargetSource } from '../io/target-file.js';
import { findBuiltin } from '../targets/builtins/index.js';
import {
  checkOptions,
  type OwnParts,
  PART_ROLES,
  type PartRole,
  type ResumeOptions,
  SAMPLE_OPTIONS,
  type SampleOptions,
} from './options.js';

export interface Shard {
  /** From 1. */
  readonly index: number;
  readonly count: number;
}

export interface JobOptions
  extends Omit<MethodOptions, 'threads' | 'devices' | 'swap' | 'isSwapOpen' | 'parts' | 'model' | 'trainOnly'> {
  readonly method: string;
  readonly dim?: number;
  readonly fix?: SampleOptions['fix'];
  /** An absolute path, or the points themselves. */
  readonly start?: SampleOptions['start'];
  readonly draws?: SampleOptions['start'];
  /** A built-in's name. If absent or `auto`, the user's own, or what the model holds, or else one that the run chooses. */
  readonly swap?: MethodOptions['swap'];
  readonly threads?: number;
  readonly maxSeconds?: number;
}

export interface Job {
  readonly verb: 'sample' | 'train';
  /** The target as the user named it. */
  readonly label: string;
  /** Each of these is a name or an absolute path, or null if a program gave the thing itself. */
  readonly target: string | null;
  readonly data?: string | null;
  readonly model?: string | null;
  readonly parts?: Partial<Record<PartRole, string | null>>;
  readonly options: JobOptions;
  readonly shard?: Shard;
  /** The run whose frozen kernel this shard starts from. */
  readonly tunedIn?: string;
  /** The shards that this run is to join, until it has. */
  readonly mergedFrom?: readonly string[];
}

export const targetReference = (source: TargetSource): string | null =>
  typeof source !== 'string' ? null : findBuiltin(source) ? source : resolve(source);

export const dataReference = (data: unknown): string | null | undefined =>
  data === undefined ? undefined : typeof data === 'string' ? resolve(data) : null;

function modelReference(model: SampleOptions['model']): string | null | undefined {
  if (typeof model !== 'string') return model && null;
  return model !== 'exact' && existsSync(model) ? resolve(model) : model;
}

/** As job.json will hold it. */
function startReference(start: SampleOptions['start']): SampleOptions['start'] {
  if (typeof start !== 'object') return start && resolve(start);
  const plain = (_: string, value: unknown) => (ArrayBuffer.isView(value) ? [...(value as Float64Array)] : value);
  return JSON.parse(JSON.stringify(start, plain));
}

/** Whether the choice of swap is left to gept. */
export const isAuto = (swap: unknown): boolean => swap === undefined || swap === 'auto';

/** Whether an option gives a part of the user's own, and not the name of a built-in swap. */
export const isOwnPart = (role: PartRole, value: unknown): boolean =>
  value !== undefined && (role !== 'swap' || typeof value !== 'string' || /[./\\]/.test(value));

/** `earlier` with the paths of the parts that are given. Undefined if there are none. */
export function partReferences(given: OwnParts, earlier?: Job['parts']): Job['parts'] {
  const own = PART_ROLES.filter((role) => isOwnPart(role, given[role]));
  const paths = own.map((role) => [role, dataReference(given[role]) ?? earlier?.[role] ?? null]);
  return own.length > 0 ? { ...earlier, ...Object.fromEntries(paths) } : earlier;
}

/** The objects that a program's models were trained with, so that it can use such a model without giving them again. */
export const partsOfModels = new WeakMap<object, OwnParts>();

/** The error for something that a job names as null, and that the caller has not given again. */
export function fromProgram(name: string): InputError {
  const remedy = name === 'model' ? 'start the run again' : `call resume(run, { ${name} }) from a program`;
  return new InputError(`This run's ${name} came from a program, not from a file; ${remedy}.`);
}

export function parseShard(text: string): Shard {
  const [index, count] = text.split('/').map(Number);
  return { index, count };
}

export function checkShardCount(count: number, copies: number | undefined): void {
  if (copies === undefined || count <= copies) return;
  throw new InputError(`${count} shards cannot share ${copies} copies; ask for fewer shards, or more --copies.`);
}

export function describeJob(verb: Job['verb'], source: TargetSource, given: SampleOptions): Job {
  const swap = isOwnPart('swap', given.swap) ? undefined : (given.swap as string | undefined);
  const { dim, fix, steps, chains, copies, scans, ess, preset, threads, maxSeconds } = given;
  const { method = 'pt', thin = 1, backend = 'auto', precision = 'auto', set = {}, seed = randomInt(1e9) } = given;
  if (scans !== undefined && thin > scans) {
    throw new InputError(`--thin ${thin} would keep no draw of ${scans} scans; lower it, or raise --scans.`);
  }
  const shard = given.shard === undefined ? undefined : parseShard(given.shard);
  if (shard && given.seed === undefined) {
    throw new InputError('The shards of a run must tune alike, so --shard needs a --seed, the same for each.');
  }
  if (shard) checkShardCount(shard.count, copies);
  const ladder = { method, swap, steps, chains, copies, preset, set };
  return {
    verb,
    label: typeof source === 'string' ? source : 'target',
    target: targetReference(source),
    data: dataReference(given.data),
    model: modelReference(given.model),
    parts: partReferences(given),
    options: {
      dim,
      fix,
      start: startReference(given.start),
      draws: startReference(given.draws),
      ...ladder,
      scans,
      ess,
      thin,
      seed,
      backend,
      precision,
      threads,
      maxSeconds,
    },
    shard,
  };
}

const reference = z.string().nullable();
const jobSchema = z.object({
  verb: z.enum(['sample', 'train']),
  label: z.string(),
  target: reference,
  data: reference.optional(),
  model: reference.optional(),
  parts: z.partialRecord(z.enum(PART_ROLES), reference).optional(),
  options: z.looseObject({
    method: z.string(),
    seed: z.number(),
    thin: z.number(),
    backend: z.string(),
    precision: z.string(),
    set: z.object({}).loose(),
  }),
  shard: z.object({ index: z.int(), count: z.int() }).optional(),
  tunedIn: z.string().optional(),
  mergedFrom: z.array(z.string()).optional(),
});

export function loadJob(folder: string): Job {
  const stored = readJob(folder);
  try {
    const job = jobSchema.parse(stored);
    checkOptions(job.options, SAMPLE_OPTIONS);
    return job as unknown as Job;
  } catch (error) {
    const reason = error instanceof z.ZodError ? `its ${error.issues[0].path.join('.')} is wrong` : String(error);
    throw new RunError(`${runFiles(folder).job} is damaged (${reason}); restore it, or start the run again.`);
  }
}

/** The options that decide which draw comes next, and not how many are made or how fast. */
export function decisiveOptions({ options }: Job): Record<string, unknown> {
  const { scans, ess, threads, maxSeconds, ...decisive } = options;
  const set = Object.fromEntries(Object.entries(options.set).map(([key, value]) => [key, String(value)]));
  return JSON.parse(JSON.stringify({ ...decisive, set }));
}

/** Whether starting `b` again in the folder of `a` may just go on with it. */
export function isSameJob(a: Job, b: Job): boolean {
  const essence = (job: Job) => [job.verb, job.target, job.data, job.model, job.parts, job.shard, decisiveOptions(job)];
  return isDeepStrictEqual(essence(a), essence(b));
}

/** The backend that a job goes on with. `auto` keeps to the one that it has used. */
export function movedBackend(job: Job, checkpoint: Checkpoint | undefined, { backend, onNotice }: ResumeOptions) {
  if (backend === undefined || backend === 'auto') return job.options.backend;
  const used = checkpoint?.results?.backend ?? job.options.backend;
  if (used === 'javascript') throw new InputError(`${job.label} runs as plain JavaScript; leave out --backend.`);
  if (checkpoint?.snapshot && used !== backend) {
    onNotice?.(
      `The run goes on with the ${backend} backend. Backends round differently, so its draws will differ from those ` +
        'of a run that never moved, though they are as valid.',
    );
  }
  return backend;
}
