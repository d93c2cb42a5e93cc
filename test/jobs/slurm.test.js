import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { submit } from '../../src/jobs/slurm/submit.ts';
import { scratch } from '../support/command.js';

afterEach(() => vi.unstubAllEnvs());

const scriptsFor = async (options) =>
  (await submit('gaussian', { shards: 4, out: 'unused', dryRun: true, ...options })).scripts;
const lines = (text, pattern) => text.split('\n').filter((line) => pattern.test(line));

/** Puts shell scripts of these names first on the path. */
function withCommands(commands) {
  const folder = scratch();
  for (const [name, body] of Object.entries(commands))
    writeFileSync(join(folder, name), `#!/bin/bash\ncd '${folder}'\n${body}\n`, { mode: 0o755 });
  vi.stubEnv('PATH', folder + delimiter + process.env.PATH);
  return folder;
}

test.each(['--array=1-4%2', '--array=%2', '-a 1-4%2', '-a1-4%2'])('%s limits the shards alone', async (option) => {
  const scripts = Object.values(await scriptsFor({ sbatch: [option] }));
  expect(scripts.map((text) => lines(text, /^#SBATCH (--array|-a)/))).toEqual([[], ['#SBATCH --array=1-4%2'], []]);
});

test.each(['0-3', '1-8', '1-4%x'])('the array %s, which is not the shards, is refused', async (indices) => {
  await expect(scriptsFor({ sbatch: [`--array=${indices}`] })).rejects.toThrow('--sbatch=--array=1-4%2');
});

test('merging keeps every option but those for GPUs', async () => {
  const forGpus = ['--gres=gpu:a100:2', '--gpus-per-node=2', '--mem-per-gpu=4G', '-G 2'];
  const { tune, shard, merge } = await scriptsFor({
    gpus: '2',
    partition: 'gpu',
    sbatch: [...forGpus, '--gres=tmp:1'],
  });
  for (const option of [...forGpus, '--gpus=2']) {
    expect([tune, shard, merge].map((text) => text.includes(`#SBATCH ${option}\n`))).toEqual([true, true, false]);
  }
  expect(merge).toContain('#SBATCH --partition=gpu\n#SBATCH --gres=tmp:1\n');
});

describe.skipIf(process.platform === 'win32')('with stand-ins for commands', () => {
  test('merging asks for GPUs only if the partition refuses it without', async () => {
    const sbatch = `[ "$1" = --version ] && exit
      echo "\${!#} $SBATCH_GRES $(printf '%s\\n' "$@" | grep gpus)" >> calls
      [[ "$*" = *--gpus* ]] && echo 7`;
    const folder = withCommands({ sbatch });
    vi.stubEnv('SBATCH_GRES', 'gpu:1');
    await submit('gaussian', { shards: 2, gpus: '2', out: join(folder, 'run') });
    const calls = ['tune.sh gpu:1 --gpus=2', 'shard.sh gpu:1 --gpus=2', 'merge.sh  ', 'merge.sh gpu:1 --gpus=2', ''];
    expect(readFileSync(join(folder, 'calls'), 'utf8').split('\n')).toEqual(calls);
  });

  test.each([
    ['for want of memory is not tried again', 'cat attempts', 1, /error: .*out of memory.*--mem/],
    ['for another reason is', 'echo oom_kill 5', 3, /^$/],
  ])('a process that is killed %s', async (_, grep, attempts, said) => {
    const { tune } = await scriptsFor();
    const folder = withCommands({ grep, killed: 'echo x >> attempts; exit 137' });
    const script = tune.replace(process.execPath, 'killed');
    const { status, stderr } = spawnSync('bash', ['-c', script], { encoding: 'utf8' });
    expect([status, readFileSync(join(folder, 'attempts'), 'utf8')]).toEqual([137, 'x\n'.repeat(attempts)]);
    expect(lines(stderr, /^error/).join('')).toMatch(said);
  });
});
