/** The three batch scripts of a run on Slurm: tune once, sample as an array, merge. */

import { fileURLToPath } from 'node:url';
import { InputError } from '../../errors.js';
import { shellWord } from '../../io/shell.js';
import type { Job } from '../job.js';
import { flagOf } from '../options.js';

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

const PLAIN = /^[\w@%+=:,./-]+$/;

/** sbatch reads these lines itself, with its own quoting. To the shell they are comments, which a line break would end. */
function directive(option: string): string {
  const [, name, value] = /^(--[a-z][a-z-]*|-[A-Za-z])(?:[= ](.+))?$/.exec(option) ?? [];
  if (!name) {
    throw new InputError(
      `${JSON.stringify(option)} is not an option of sbatch; write it on one line, as --name=value.`,
    );
  }
  if (value === undefined) return `#SBATCH ${name}`;
  const quoted = PLAIN.test(value) ? value : `"${value.replace(/["\\]/g, '\\$&')}"`;
  return `#SBATCH ${name}${name.startsWith('--') ? '=' : ' '}${quoted}`;
}

const logName = (stage: Stage): string => (stage === 'shard' ? 'shard-%a.log' : `${stage}.log`);

/** Slurm reads the whole path of a log as a pattern, its folder included. A backslash in it turns patterns off. */
export function escapedLogOption(folder: string, stage: Stage): string[] {
  if (folder.includes('\\')) return [`--output=${folder.replaceAll('\\', '\\\\')}/${stage}.log`];
  return folder.includes('%') ? [`--output=${folder.replaceAll('%', '%%')}/${logName(stage)}`] : [];
}

function sampleArguments({ target, data, model, parts, options }: Job): string[] {
  const { set, fix = {}, threads, ...rest } = options;
  const given = Object.entries({ data, model, ...rest, ...parts }).filter(([, value]) => value !== undefined);
  const settings = Object.entries(set).map(([key, value]) => `--set=${key}=${value}`);
  const held = Object.entries(fix).map(([name, value]) => `--fix=${name}=${value}`);
  return [String(target), ...given.map(([name, value]) => `${flagOf(name)}=${value}`), ...settings, ...held];
}

/** `folder` is absolute. The scripts are submitted from its slurm/ folder, which is where the logs go. */
export function slurmScripts(job: Job, folder: string, slurm: SlurmOptions): Record<Stage, string> {
  const { shards, sbatch = [], ...named } = slurm;
  const { threads } = job.options;
  const passedOn = Object.entries({ ...named, 'cpus-per-task': threads })
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `--${name}=${value}`);
  const command = [process.execPath, fileURLToPath(new URL('../../cli/main.js', import.meta.url))];

  const script = (stage: Stage, own: readonly string[], work: string): string =>
    [
      '#!/bin/bash',
      ...[
        `--job-name=gept-${stage}`,
        `--output=${logName(stage)}`,
        ...own,
        '--open-mode=append',
        '--requeue',
        ...passedOn,
        ...sbatch,
      ].map(directive),
      `run=${shellWord(folder)}`,
      '# The same command goes on from its checkpoint, after a requeue or if only its process was killed.',
      'for attempt in 1 2 3; do',
      `  ${command.map(shellWord).join(' ')} \\`,
      `    ${work} --threads "\${SLURM_CPUS_PER_TASK:-\${SLURM_CPUS_ON_NODE:-1}}"`,
      '  status=$?',
      '  [ "$status" -eq 137 ] || break',
      'done',
      'exit "$status"',
      '',
    ].join('\n');

  const index = '$SLURM_ARRAY_TASK_ID';
  return {
    tune: script('tune', [], `sample ${sampleArguments(job).map(shellWord).join(' ')} --tune-only --out "$run"`),
    shard: script(
      'shard',
      [`--array=1-${shards}`],
      `resume "$run" --shard "${index}/${shards}" --out "$run/shards/${index}"`,
    ),
    merge: script('merge', [], `merge "$run"/shards/{1..${shards}} --out "$run"`),
  };
}
