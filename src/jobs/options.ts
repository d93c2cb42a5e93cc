/** The options of the library and the command, and their checks. */

import { z } from 'zod';
import type { BackendName, Precision } from '../compiler/backends/device.js';
import { backendNames } from '../compiler/backends/select.js';
import { InputError } from '../errors.js';
import type { OwnExplorer } from '../explorers/define.js';
import type { TargetSource } from '../io/target-file.js';
import { methods } from '../methods/registry.js';
import type { OwnNetwork } from '../networks/define.js';
import type { Progress } from '../progress.js';
import type { OwnSwap } from '../swaps/define.js';
import type { SwapModel } from '../swaps/model.js';
import type { FixedValues } from '../targets/target.js';

/** What may differ each time that a job is started or resumed. */
export interface Controls {
  /** The default is the number of cores. It does not change the draws. */
  readonly threads?: number;
  /** Which GPUs, counting the visible ones from 0. The default is all of them. It does not change the draws. */
  readonly devices?: readonly number[];
  /** Stop after about this long, with a warning, even if the run is too short. */
  readonly maxSeconds?: number;
  /** Saves the job, if it has a folder, and rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
  /** Is told what is worth knowing but is not a warning. */
  readonly onNotice?: (message: string) => void;
}

/** Each is what `defineSwap`, `defineExplorer` or `defineNetwork` gave, or the path of a file that exports it. */
export interface OwnParts {
  /** It may also be the name of a built-in: classic, flow or diffusion. */
  readonly swap?: OwnSwap | string;
  readonly explorer?: OwnExplorer | string;
  readonly network?: OwnNetwork | string;
}

export const PART_ROLES = ['swap', 'explorer', 'network'] as const;
export type PartRole = (typeof PART_ROLES)[number];

export interface TrainOptions extends Controls, Omit<OwnParts, 'swap'> {
  /** The path of a JSON, CSV or TSV file, or the data itself. */
  readonly data?: unknown;
  /** The dimension of a built-in. */
  readonly dim?: number;
  /** Parameters, or elements such as `theta[3]`, to hold at these values. */
  readonly fix?: FixedValues;
  /** Points from which the search also climbs: the path of a table, its columns by parameter name, or a list of points. */
  readonly start?: string | object;
  /** Draws of the target to train on, given in the same ways, such as an earlier run's draws.csv. */
  readonly draws?: string | object;
  /** A model, its folder, a run folder that has one, the name of a shipped model, or `exact`. */
  readonly model?: SwapModel | string;
  /** Sub-steps of a diffusion or cmcd swap. */
  readonly steps?: number;
  /** Levels of the ladder, counting the reference. */
  readonly chains?: number;
  /** Independent ladders. */
  readonly copies?: number;
  readonly preset?: 'paper' | 'paper-flow';
  readonly seed?: number;
  readonly backend?: BackendName | 'auto';
  readonly precision?: Precision | 'auto';
  /** The method's own settings. */
  readonly set?: Readonly<Record<string, string | number | boolean>>;
  /** The folder to write. Without it, nothing is written. */
  readonly out?: string;
  /** Replace what gept wrote in `out` before. */
  readonly force?: boolean;
}

export interface SampleOptions extends TrainOptions, OwnParts {
  readonly method?: string;
  /** Kept scans. Without it, the run goes on until the diagnostics are met. */
  readonly scans?: number;
  /** Without `scans`, the least bulk and tail ESS to run for. The default is 400. */
  readonly ess?: number;
  /** Keep every k-th draw. */
  readonly thin?: number;
  /** `i/K`: run the i-th of K parts of the copies, counting from 1. */
  readonly shard?: string;
}

/** A part of the user's own is needed only if it was not a file, or has moved. */
export interface ResumeOptions extends Controls, OwnParts {
  /** Extend the run to this many kept scans in all. */
  readonly scans?: number;
  /** Extend the run until every bulk and tail ESS is at least this. */
  readonly ess?: number;
  /** Go on with another backend. The draws are as valid, but differ by its rounding. */
  readonly backend?: BackendName | 'auto';
  /** Needed only if the target or data was not a file, or has moved. */
  readonly target?: TargetSource;
  readonly data?: unknown;
}

const whole = (least: number, most = Number.MAX_SAFE_INTEGER) =>
  z
    .int()
    .min(least)
    .max(most)
    .describe(`a whole number${most < Number.MAX_SAFE_INTEGER ? ` from ${least} to ${most}` : `, at least ${least}`}`);
const oneOf = (...names: string[]) => z.enum(names).describe(`one of ${names.join(', ')}`);
const path = z.string().min(1).describe('a path');
const part = (description: string) => z.union([path, z.looseObject({})]).describe(description);
const flag = z.boolean().describe('true or false');
const callback = z.custom((value) => typeof value === 'function').describe('a function');

const isNumeric = (value: unknown): boolean => [value].flat(Infinity).every(Number.isFinite);

function isShard(text: string): boolean {
  const [index, count] = text.split('/').map(Number);
  return /^\d+\/\d+$/.test(text) && index >= 1 && index <= count;
}

const schemas = {
  threads: whole(1, 1024),
  devices: z
    .array(z.int().min(0))
    .min(1)
    .refine((list) => new Set(list).size === list.length)
    .describe('a list of different whole numbers, such as 0,1'),
  maxSeconds: z.number().positive().describe('a positive number'),
  signal: z.instanceof(AbortSignal).describe('an AbortSignal'),
  onProgress: callback,
  onNotice: callback,
  data: z.unknown(),
  target: z.unknown(),
  dim: whole(1),
  fix: z.record(z.string(), z.custom(isNumeric)).describe('finite numbers by parameter name'),
  start: z.union([path, z.looseObject({}), z.array(z.unknown())]).describe('a path, or points by parameter name'),
  model: z
    .union([path, z.looseObject({ kind: z.string(), dim: z.int() })])
    .describe('a model, the folder or name of one, or exact'),
  steps: whole(0, 10_000),
  chains: whole(2),
  copies: whole(1),
  preset: oneOf('paper', 'paper-flow'),
  seed: whole(0),
  backend: oneOf('auto', ...backendNames),
  precision: oneOf('auto', 'f32', 'f64'),
  set: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).describe('settings by key'),
  out: path,
  force: flag,
  get method() {
    return oneOf(...Object.keys(methods));
  },
  draws: z.union([path, z.looseObject({}), z.array(z.unknown())]).describe('a path, or draws by parameter name'),
  swap: part('the name of a swap, the path of a file, or the result of defineSwap'),
  explorer: part('the path of a file, or the result of defineExplorer'),
  network: part('the path of a file, or the result of defineNetwork'),
  scans: whole(1),
  ess: whole(1),
  thin: whole(1),
  shard: z.string().refine(isShard).describe('i/K, with i from 1 to K'),
  shards: whole(1, 100_000),
};

type OptionName = keyof typeof schemas;

const CONTROLS = ['threads', 'devices', 'maxSeconds', 'signal', 'onProgress', 'onNotice'] as const;
const SAMPLER = ['steps', 'chains', 'copies', 'preset', 'seed', 'backend', 'precision', 'set'] as const;
export const TRAIN_OPTIONS = [
  'data',
  'dim',
  'fix',
  'start',
  'draws',
  'model',
  'explorer',
  'network',
  ...SAMPLER,
  'out',
  'force',
  ...CONTROLS,
] as const;
export const SAMPLE_OPTIONS = ['method', 'swap', 'scans', 'ess', 'thin', 'shard', ...TRAIN_OPTIONS] as const;
export const RESUME_OPTIONS = ['scans', 'ess', 'backend', 'target', 'data', ...PART_ROLES, ...CONTROLS] as const;

export const flagOf = (name: string): string => `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (Array.isArray(value) && value.length < 10 && value.every(Number.isFinite)) return `[${value}]`;
  return Object(value) === value ? `of type ${Array.isArray(value) ? 'array' : typeof value}` : String(value);
}

export function checkOptions(options: unknown, names: readonly OptionName[]): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new InputError(`The options must be an object, such as { seed: 1 }, but are ${show(options)}.`);
  }
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    if (!(names as readonly string[]).includes(name)) {
      throw new InputError(`There is no option "${name}" here; the options are ${names.join(', ')}.`);
    }
    const schema = schemas[name as OptionName];
    if (schema.safeParse(value).success) continue;
    const spelling = ['signal', 'onProgress', 'onNotice'].includes(name) ? name : flagOf(name);
    throw new InputError(`${spelling} must be ${schema.description}, but is ${show(value)}.`);
  }
}

export function checkFolderName(folder: unknown): void {
  if (!path.safeParse(folder).success) throw new InputError(`Give the path of a run folder, not ${show(folder)}.`);
}
