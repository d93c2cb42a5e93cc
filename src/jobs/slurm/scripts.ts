/** The three batch scripts of a run on Slurm: tune once, sample as an array, merge. */

import { fileURLToPath } from 'node:url';
import { shellWord } from '../../io/shell.js';
import type { Job } from '../job.js';
import { flagOf } from '../options.js';
import { logName, type SbatchOption, type Stage } from './requests.js';

const PLAIN = /^[\w@%+=:,./-]+$/;

/** sbatch reads these lines itself, with its own quoting. To the shell they are comments, which a line break would end. */
function directive({ name, value }: SbatchOption): string {
  if (value === undefined) return `#SBATCH ${name}`;
  const quoted = PLAIN.test(value) ? value : `"${value.replace(/["\\]/g, '\\$&')}"`;
  return `#SBATCH ${name}${name.startsWith('--') ? '=' : ' '}${quoted}`;
}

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
export function slurmScripts(
  job: Job,
  folder: string,
  shards: number,
  requests: Record<Stage, readonly SbatchOption[]>,
): Record<Stage, string> {
  const command = [process.execPath, fileURLToPath(new URL('../../cli/main.js', import.meta.url))];

  const script = (stage: Stage, work: string): string =>
    [
      '#!/bin/bash',
      ...requests[stage].map(directive),
      `run=${shellWord(folder)}`,
      '# Linux counts the processes that it has killed for want of memory.',
      'memory_kills() { grep -s oom_kill /proc/vmstat; }',
      '# The same command goes on from its checkpoint, after a requeue or if only its process was killed.',
      'for attempt in 1 2 3; do',
      '  kills=$(memory_kills)',
      `  ${command.map(shellWord).join(' ')} \\`,
      `    ${work} --threads "\${SLURM_CPUS_PER_TASK:-\${SLURM_CPUS_ON_NODE:-1}}"`,
      '  status=$?',
      '  [ "$status" -eq 137 ] || break',
      '  if [ "$(memory_kills)" != "$kills" ]; then',
      '    echo "error: The job ran out of memory; give sbatch a larger --mem." >&2',
      '    break',
      '  fi',
      'done',
      'exit "$status"',
      '',
    ].join('\n');

  const index = '$SLURM_ARRAY_TASK_ID';
  return {
    tune: script('tune', `sample ${sampleArguments(job).map(shellWord).join(' ')} --tune-only --out "$run"`),
    shard: script('shard', `resume "$run" --shard "${index}/${shards}" --out "$run/shards/${index}"`),
    merge: script('merge', `merge "$run"/shards/{1..${shards}} --out "$run"`),
  };
}
