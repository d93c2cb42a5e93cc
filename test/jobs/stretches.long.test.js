// Long stretches of work show progress and obey Ctrl-C, and a run can move to another backend.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { constant, defineTarget, normal, sample } from '../../dist/index.js';
import { gept, scratch, until } from '../support/command.js';

function project(files) {
  const cwd = scratch();
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  return cwd;
}

const targetWith = (body, before = '') => `
  import { constant, defineTarget, normal } from 'gept';
  ${before}
  export default (data = {}) => defineTarget({ parameters: { a: normal(0, 1) }, logLikelihood({ a }) { ${body} } });`;

/** Presses Ctrl-C once, when `cue` has been printed. */
async function interrupted(args, options, cue) {
  const running = gept([...args, '--out', 'run', '--threads', 1], options);
  await until(() => cue.test(running.output.stderr));
  const pressed = Date.now();
  running.child.kill('SIGINT');
  const ended = await running;
  expect(Date.now() - pressed).toBeLessThan(5000);
  expect(ended.stderr).toMatch(/Interrupted. To go on: gept resume run/);
  return ended;
}

test('reading a large table is shown, and can be interrupted', async () => {
  const table = `y,z\n${'0.125,2.5\n'.repeat(4e6)}`;
  const cwd = project({ 'm.js': targetWith('return normal(a, 1).logProb(data.y).sum();'), 'y.csv': table });
  expect((await interrupted(['sample', 'm.js', '--data', 'y.csv'], { cwd }, /reading y.csv/)).status).toBe(130);
});

test('tracing an endless loop is shown, brings advice, and can be interrupted', async () => {
  const cwd = project({ 'm.js': targetWith('for (let i = 0, t = a; ; i++) t = t.add(a.sub(i).square());') });
  const { status, stderr } = await interrupted(['sample', 'm.js'], { cwd }, /long JavaScript loop.*scan\(/);
  expect([status, stderr]).toEqual([130, expect.stringMatching(/tracing: 0%, operations/)]);
});

test('code that never yields is ended by Ctrl-C', async () => {
  const spin =
    "import { writeSync } from 'node:fs'; await new Promise((go) => setTimeout(go, 1000)); writeSync(2, 'spinning'); for (;;);";
  const cwd = project({ 'm.js': targetWith('return a;', spin) });
  expect((await interrupted(['sample', 'm.js'], { cwd }, /spinning/)).signal).toBe('SIGINT');
});

test('a slow compiler is shown, can be interrupted, and the run goes on with wasm', async () => {
  const cc = 'case "$*" in *-shared*) exec sleep 30;; esac; exec cc "$@"';
  const cwd = project({ 'm.js': targetWith('return normal(a, 1).logProb(2);'), cc });
  const env = { CC: 'sh cc', GEPT_CACHE_DIR: cwd };
  expect((await interrupted(['sample', 'm.js', '--seed', 1], { cwd, env }, /compiling: 0%/)).status).toBe(130);
  const { stdout, stderr } = await gept(['resume', 'run', '--backend', 'wasm', '--json'], { cwd, env });
  const { backend, parameters } = JSON.parse(stdout || expect.unreachable(stderr));
  expect(backend).toBe('wasm');
  expect(Math.abs(parameters[0].mean - 1)).toBeLessThan(4 * Math.sqrt(0.5 / parameters[0].essBulk));
});

test('a finished run is extended on another backend, with a notice, and then stays there', async () => {
  const cwd = project({ 'm.js': targetWith('return normal(a, 1).logProb(2);') });
  await gept(['sample', 'm.js', '--scans', 50, '--seed', 1, '--out', 'run'], { cwd });
  const firstCopy = () => readFileSync(join(cwd, 'run/draws.csv'), 'utf8').split('\n').slice(0, 51);
  const before = firstCopy();
  const env = { CC: 'no-such-compiler' };
  const moved = await gept(['resume', 'run', '--scans', 80, '--backend', 'wasm'], { cwd, env });
  expect([moved.status, moved.stderr]).toEqual([0, expect.stringMatching(/wasm backend.*draws will differ/)]);
  const again = await gept(['resume', 'run', '--scans', 90, '--json'], { cwd, env });
  expect(JSON.parse(again.stdout)).toMatchObject({ backend: 'wasm', scans: 90 });
  expect([again.stderr.includes('will differ'), firstCopy()]).toEqual([false, before]);
});

test("a program is told of the reader's guesses, and how far each file is written", async () => {
  const cwd = project({ 'y.txt': '1 2\n3 4\n' });
  const [notices, activities] = [[], new Set()];
  const target = ([y]) =>
    defineTarget({ parameters: { a: normal(0, 1) }, logLikelihood: ({ a }) => normal(a, 1).logProb(y).sum() });
  const controls = { onNotice: (line) => notices.push(line), onProgress: ({ activity }) => activities.add(activity) };
  await sample(target, { data: join(cwd, 'y.txt'), scans: 20, out: join(cwd, 'run'), ...controls });
  expect(notices).toContainEqual(expect.stringMatching(/y.txt: there is no row of names/));
  expect([...activities].filter((activity) => activity.startsWith('writing'))).toHaveLength(3);
});

test('a loop that cannot be rolled up brings advice before anything is compiled', async () => {
  const logDensity = (x) => {
    const values = [x.gather(0), constant(1)];
    for (let i = 2; i < 4000; i++)
      values.push(
        values[i - 1]
          .mul(values[Math.floor(i * Math.sin(i * i) ** 2)])
          .add(i)
          .sin(),
      );
    return values.at(-1).sub(x.square().sum());
  };
  const controller = new AbortController();
  const onNotice = (line) => controller.abort(new Error(line));
  await expect(sample(defineTarget({ dim: 1, logDensity }), { onNotice, signal: controller.signal })).rejects.toThrow(
    /cannot be rolled up.*whole columns/,
  );
});

test('a loop over rows gives the posterior of its regression', async () => {
  const { parameters } = JSON.parse(
    (
      await gept([
        'sample',
        'test/cases/targets/loop-over-rows.mjs',
        '--seed',
        1,
        '--json',
        '--out',
        join(scratch(), 'run'),
      ])
    ).stdout,
  );
  // With 1,000 rows the priors are negligible, so the means are those of least squares.
  const rows = Array.from({ length: 1000 }, (_, i) => [Math.cos(i), 1 + Math.cos(i) + Math.sin(i * i)]);
  const mean = (of) => rows.reduce((sum, row) => sum + of(row), 0) / rows.length;
  const [x, y] = [mean(([x]) => x), mean(([, y]) => y)];
  const slope = mean((row) => (row[0] - x) * (row[1] - y)) / mean((row) => (row[0] - x) ** 2);
  for (const [i, expected] of [y - slope * x, slope].entries()) {
    expect(Math.abs(parameters[i].mean - expected)).toBeLessThan(
      (4 * parameters[i].sd) / Math.sqrt(parameters[i].essBulk),
    );
  }
});
