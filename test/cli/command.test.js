import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeJob } from '../../src/jobs/job.ts';
import { slurmRequests } from '../../src/jobs/slurm/requests.ts';
import { slurmScripts } from '../../src/jobs/slurm/scripts.ts';
import { gept, scratch, until } from '../support/command.js';

const STAND_IN = ['gaussian', '--method', 'stand-in', '--seed', 1];

test('--help loads no library but the parser of options', async () => {
  const { status, stdout, stderr } = await gept(['--help'], { env: { NODE_DEBUG: 'esm' } });
  expect([status, stdout]).toEqual([0, expect.stringContaining('gept sample')]);
  expect([...new Set(stderr.match(/(?<=file:\S*node_modules\/)[\w@-]+/g))]).toEqual(['commander']);
});

test.each([
  ['sample gaussian --scans many', /--scans must be a whole number, at least 1, but is "many"/],
  ['sample gaussian --scanz 5', /unknown option '--scanz'/],
  ['sample gaussian --set steps', /key=value/],
  ['sample missing.js', /missing.js does not exist/],
  ['resume nowhere', /nowhere does not exist/],
  ['submit gaussian --shards 0', /--shards must be/],
])('gept %s is refused in one line, and writes nothing', async (line, message) => {
  const cwd = scratch();
  const { status, stdout, stderr } = await gept(line.split(' '), { cwd });
  expect([status, stdout, stderr.trimEnd().split('\n')]).toEqual([2, '', [expect.stringMatching(message)]]);
  expect(readdirSync(cwd)).toEqual([]);
});

test('targets and methods are listed', async () => {
  expect((await gept(['targets'])).stdout).toMatch(/^gmm40-wide$/m);
  expect(JSON.parse((await gept(['methods', '--json'])).stdout)[0].name).toBe('pt');
});

test('a run survives Ctrl-C and a full disk, and is then resumed from elsewhere', async () => {
  const cwd = scratch();
  const going = gept(['sample', ...STAND_IN, '--dim', 20, '--scans', 1e5, '--set', 'delay=100'], {
    cwd,
    standIn: true,
  });
  await until(() => going.output.stderr.includes('sampling'));
  going.child.kill('SIGINT');
  const interrupted = await going;
  const [name] = readdirSync(join(cwd, 'runs'));
  expect([interrupted.status, interrupted.stdout]).toEqual([130, '']);
  expect(interrupted.stderr).toContain(`gept resume runs/${name}`);

  const run = join(cwd, 'runs', name);
  const { scans } = JSON.parse((await gept(['summary', run, '--json'], { standIn: true })).stdout);
  const resume = ['resume', run, '--scans', scans + 1000, '--json'];
  // A limit on the size of files fails a write just as a full disk does.
  const through = ['bash', '-c', 'trap "" XFSZ; ulimit -f 200; exec "$@"', 'bash'];
  const full = await gept(resume, { standIn: true, through });
  expect([full.status, full.stderr]).toEqual([1, expect.stringMatching(/error: Cannot write .* make room.*\n$/)]);

  const { status, stdout } = await gept(resume, { standIn: true });
  expect([status, stdout]).toEqual([0, readFileSync(join(run, 'summary.json'), 'utf8')]);
  expect(readdirSync(run).sort()).toEqual(['checkpoint', 'draws.csv', 'posterior.nc', 'report.html', 'summary.json']);
});

test("names stay text in Slurm's scripts", () => {
  const cwd = scratch();
  const odd = `a b'"$(touch hit)\`touch hit\`;touch hit\n#SBATCH --hit <b>,=*`;
  const [target, data, out] = ['.js', '.csv', ''].map((ending) => join(cwd, odd + ending));
  const job = describeJob('sample', target, { data, set: { key: odd } });
  const requests = slurmRequests({
    shards: 2,
    partition: '$(touch hit) "x"',
    sbatch: ['--qos=long', '-C a&b'],
  });
  const scripts = slurmScripts(job, out, 2, requests);
  const argumentsOf = (script) => {
    writeFileSync(join(cwd, 'script.sh'), script.replace(process.execPath, "printf '%s\\0'"));
    const env = { PATH: process.env.PATH, SLURM_ARRAY_TASK_ID: '2' };
    return execFileSync('bash', ['script.sh'], { cwd, env, encoding: 'utf8' }).split('\0');
  };
  expect(argumentsOf(scripts.tune)).toEqual(
    expect.arrayContaining([target, `--data=${data}`, `--set=key=${odd}`, out]),
  );
  expect(argumentsOf(scripts.shard)).toEqual(expect.arrayContaining([out, '2/2', `${out}/shards/2`]));
  expect(argumentsOf(scripts.merge)).toEqual(expect.arrayContaining([`${out}/shards/1`, `${out}/shards/2`, out]));
  expect(existsSync(join(cwd, 'hit'))).toBe(false);
  expect(scripts.shard).toContain(
    '#SBATCH --partition="$(touch hit) \\"x\\""\n#SBATCH --qos=long\n#SBATCH -C "a&b"\nrun=',
  );
  expect(() => slurmScripts(job, out, 2, slurmRequests({ shards: 2, time: '1\ntouch hit' }))).toThrow(/on one line/);
});
