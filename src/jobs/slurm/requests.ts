/** What each of a run's three jobs asks of Slurm, as options of sbatch. */

import { InputError } from '../../errors.js';

export const STAGES = ['tune', 'shard', 'merge'] as const;
export type Stage = (typeof STAGES)[number];

export interface SlurmOptions {
  readonly shards: number;
  readonly partition?: string;
  readonly time?: string;
  readonly gpus?: string;
  readonly account?: string;
  readonly mem?: string;
  /** Further options, each as sbatch takes it: `--qos=long`. */
  readonly sbatch?: readonly string[];
}

export interface SbatchOption {
  readonly name: string;
  readonly value?: string;
}

function parseOption(text: string): SbatchOption {
  const [, name, value] =
    /^(--[a-z][a-z-]*)(?:[= ](.+))?$/.exec(text) ?? /^(-[A-Za-z])(?:[= ]?(.+))?$/.exec(text) ?? [];
  if (name) return { name, value };
  throw new InputError(`${JSON.stringify(text)} is not an option of sbatch; write it on one line, as --name=value.`);
}

/** As words of sbatch's command line. */
export const optionWords = ({ name, value }: SbatchOption): string[] =>
  value === undefined ? [name] : name.startsWith('--') ? [`${name}=${value}`] : [name, value];

const isArray = ({ name }: SbatchOption): boolean => name === '--array' || name === '-a';

/** Such as --gpus-per-node, --mem-per-gpu and --gres=gpu:2. */
const concernsGpus = ({ name, value = '' }: SbatchOption): boolean =>
  /^-G$|gpu|^--gres-flags$/.test(name) || (/^--(gres|tres-)/.test(name) && /\bgpu\b/.test(value));

/** The user's own --array may only limit how many shards run at once. */
function arrayOf(shards: number, given: SbatchOption | undefined): SbatchOption {
  const all = `1-${shards}`;
  const value = given?.value ?? all;
  const [, indices = all, limit = ''] = /^([^%]+)?(%\d+)?$/.exec(value) ?? [value, value];
  if (indices === all) return { name: '--array', value: all + limit };
  throw new InputError(
    `--shards makes the array ${all}, so it cannot be ${value}; to run two shards at a time, give --sbatch=--array=${all}%2.`,
  );
}

export const logName = (stage: Stage): string => (stage === 'shard' ? 'shard-%a.log' : `${stage}.log`);

export function slurmRequests(slurm: SlurmOptions, threads: number | undefined): Record<Stage, SbatchOption[]> {
  const { shards, sbatch = [], ...named } = slurm;
  const given = Object.entries({ ...named, 'cpus-per-task': threads })
    .flatMap(([name, value]) => (value === undefined ? [] : `--${name}=${value}`))
    .concat(sbatch)
    .map(parseOption);
  const passedOn = given.filter((option) => !isArray(option));
  // A job is one process, so GPUs on a second node would lie idle.
  const own = (stage: Stage): SbatchOption[] =>
    [`--job-name=gept-${stage}`, `--output=${logName(stage)}`, '--open-mode=append', '--requeue', '--nodes=1'].map(
      parseOption,
    );
  return {
    tune: [...own('tune'), ...passedOn],
    shard: [...own('shard'), arrayOf(shards, given.findLast(isArray)), ...passedOn],
    merge: [...own('merge'), ...passedOn.filter((option) => !concernsGpus(option))],
  };
}

/** The options for GPUs that the merging job goes without. */
export const gpuOptions = ({ tune }: Record<Stage, SbatchOption[]>): SbatchOption[] => tune.filter(concernsGpus);

/** These would make every job an array, hold sbatch until a job ends, or send errors past the logs. */
const UNWANTED_VARIABLES = ['SBATCH_ARRAY_INX', 'SBATCH_WAIT', 'SBATCH_ERROR'];

/** The user's SBATCH_ variables stay, as defaults for whatever gept does not ask for. */
export function sbatchEnvironment(withGpus: boolean): NodeJS.ProcessEnv {
  const isForGpus = ([variable, value]: [string, string | undefined]): boolean =>
    variable.startsWith('SBATCH_') &&
    concernsGpus({ name: variable.replace('SBATCH_', '--').replaceAll('_', '-').toLowerCase(), value });
  return Object.fromEntries(
    Object.entries(process.env).filter(
      (entry) => !UNWANTED_VARIABLES.includes(entry[0]) && (withGpus || !isForGpus(entry)),
    ),
  );
}
