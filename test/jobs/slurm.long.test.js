import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { runFiles } from '../../src/io/run/folder.ts';
import { gept, scratch, until } from '../support/command.js';
import { hasSlurm, startSlurm } from '../support/slurm.js';

const skip = !hasSlurm && !process.env.CI;
if (skip) console.warn('SKIPPED: the tests of gept submit need slurmctld, slurmd and slurm-client.');

describe.skipIf(skip)('on a real Slurm', () => {
  const cwd = scratch();
  let slurm;
  beforeAll(async () => {
    slurm = await startSlurm(scratch());
  });
  afterAll(() => slurm?.stop());

  test('three shards, one of them killed and requeued, give the draws of one machine', {
    timeout: 600_000,
  }, async () => {
    const job = [
      'gmm40',
      '--preset',
      'paper',
      '--dim',
      10,
      '--chains',
      6,
      '--copies',
      7,
      '--scans',
      60_000,
      '--seed',
      5,
    ];
    const out = join(cwd, `it's "a" $(run) %j \\n`);
    const passedOn = ['--partition', 'other', '--time', 9, '--sbatch=--comment=a "b" #c'];
    const waiting = gept(['submit', ...job, '--shards', 3, '--wait', '--json', '--out', out, ...passedOn], {
      cwd,
      ...slurm,
    });
    const [array] = await until(() => /\d+(?= \(shards\))/.exec(waiting.output.stderr), 200);
    const task = `${array}_2`;
    expect(slurm.run('squeue', '--noheader', '--format=%P %l %k', `--jobs=${array}`)).toContain('other 9:00 a "b" #c');

    const shard = join(out, 'shards', '2');
    // Its draws reach the disk page by page, long before the last of them.
    const hasDrawn = () => statSync(runFiles(shard).draws, { throwIfNoEntry: false })?.size > 0;
    await until(() => waiting.child.exitCode !== null || hasDrawn(), 300);
    expect(waiting.child.exitCode, waiting.output.stderr).toBe(null);
    const lock = readdirSync(join(shard, 'checkpoint')).find((name) => name.startsWith('lock-'));
    const pid = Number(lock.split('-')[3]);
    // Frozen first, so that it cannot answer Slurm's SIGTERM by saving.
    process.kill(pid, 'SIGSTOP');
    slurm.run('scontrol', 'requeue', task);
    process.kill(pid, 'SIGKILL');
    await until(() => slurm.run('squeue', '--noheader', '--format=%T', `--jobs=${task}`) === 'PENDING');
    expect(existsSync(join(shard, 'summary.json'))).toBe(false);
    // Slurm would otherwise hold a requeued job for two minutes. Its node refuses one that starts again within the
    // second in which its credential was revoked.
    slurm.run('scontrol', 'update', `JobId=${task}`, 'StartTime=now+4');

    const { status, stdout, stderr } = await waiting;
    expect(status, stderr).toBe(0);
    expect(slurm.run('scontrol', 'show', 'job', task)).toContain('Restarts=1');
    const alone = await gept(['sample', ...job, '--json', '--out', 'alone'], { cwd });
    const [merged, single] = [out, join(cwd, 'alone')].map((folder) => readFileSync(join(folder, 'draws.csv')));
    expect(merged.equals(single)).toBe(true);
    const results = (text) => ({ ...JSON.parse(text), seconds: null, threads: null });
    expect(results(stdout)).toEqual(results(alone.stdout));
  });

  test("SBATCH_ variables give defaults and override nothing, and the user's --array reaches the shards alone", async () => {
    const variables = { PARTITION: 'main', TIMELIMIT: '7', ARRAY_INX: '0-5', WAIT: '1', NO_REQUEUE: '1' };
    const env = { ...slurm.env, SBATCH_OUTPUT: '/dev/null', SBATCH_JOB_NAME: 'mine' };
    for (const [name, value] of Object.entries(variables)) env[`SBATCH_${name}`] = value;
    const options = ['--partition', 'other', '--sbatch=--hold', '--sbatch=--array=1-3%2', '--json', '--out', 'held'];
    const { stdout, stderr } = await gept(['submit', 'gaussian', '--shards', 3, ...options], { cwd, env });
    expect(stderr).toBe('');
    const { jobs } = JSON.parse(stdout);
    for (const [stage, id] of Object.entries(jobs)) {
      const shown = slurm.run('scontrol', 'show', 'job', id);
      for (const field of [`JobName=gept-${stage}`, 'Partition=other', 'TimeLimit=00:07:00', 'Requeue=1'])
        expect(shown).toContain(field);
      expect(shown).toContain(`StdOut=${join(cwd, 'held/slurm', stage)}`);
      expect(/ArrayTaskId=(\S+)/.exec(shown)?.[1]).toBe(stage === 'shard' ? '1-3%2' : undefined);
    }
    slurm.run('scancel', ...Object.values(jobs));
  });

  test("Slurm's refusal is passed on, and leaves no folder", async () => {
    const { status, stderr } = await gept(
      ['submit', 'gaussian', '--shards', 2, '--partition', 'none', '--out', 'refused'],
      { cwd, ...slurm },
    );
    expect([status, stderr]).toEqual([1, expect.stringMatching(/invalid partition/)]);
    expect(existsSync(join(cwd, 'refused'))).toBe(false);
  });
});
