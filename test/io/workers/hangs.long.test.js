// A black box that stops answering is named, and the run can still be ended with its draws.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineBlackBox, loadRun, sample } from 'gept';
import { expect, test } from 'vitest';
import { gept, scratch, until } from '../../support/command.js';

const AFTER_THE_WARM_UP = 100_000;
const FOR_EVER = 'for (;;);';
// It ends by itself once gept has gone.
const IN_A_PROGRAM = `execFileSync(process.execPath, ['-e', 'setInterval(() => process.kill(' + process.pid + ', 0), 200)'])`;

/** Runs the command on a density that does `hang` at its call number `at`, after printing its point. */
function start(hang, at, ...flags) {
  const folder = scratch();
  const [file, out] = [join(folder, 'target.js'), join(folder, 'run')];
  writeFileSync(
    file,
    `import { execFileSync } from 'node:child_process';
    import { writeSync } from 'node:fs';
    import { defineBlackBox } from 'gept';
    let calls = 0;
    export default defineBlackBox({ dim: 1, logDensity([x]) {
      if (++calls === ${at}) { writeSync(2, 'hanging at ' + x + '\\n'); ${hang} }
      return -x * x;
    } });`,
  );
  return { out, command: gept(['sample', file, '--out', out, '--seed', 1, '--scans', 1e6, '--threads', 1, ...flags]) };
}

function expectPointNamed(message, stderr) {
  const named = Number(/has not answered for \d+ s at x\S* = (-?[\d.e-]*\d)/.exec(message)[1]);
  expect(named / Number(/hanging at (\S+)/.exec(stderr)[1])).toBeCloseTo(1, 2);
}

test.each([FOR_EVER, IN_A_PROGRAM])('--max-seconds ends %s, and the results are written', async (hang) => {
  const { out, command } = start(hang, AFTER_THE_WARM_UP, '--max-seconds', 10, '--json');
  const { status, stdout, stderr } = await command;
  expect(status).toBe(0);
  const { warnings, scans } = JSON.parse(stdout);
  expectPointNamed(warnings.find(({ code }) => code === 'hung-call').message, stderr);
  expect((await loadRun(out)).summary.scans).toBe(scans);
});

test('a hang in the search for modes is an error at the time limit', async () => {
  const { status, stderr } = await start(FOR_EVER, 30, '--max-seconds', 1).command;
  expect(status).toBe(1);
  expectPointNamed(stderr, stderr);
});

test.each([30, AFTER_THE_WARM_UP])('Ctrl-C names a hang at call %i, and saves the run', async (at) => {
  const { out, command } = start(FOR_EVER, at);
  await until(() => command.output.stderr.includes('hanging at'));
  command.child.kill('SIGINT');
  const { status, stderr } = await command;
  expect([status, stderr]).toEqual([130, expect.stringContaining('gept resume')]);
  expectPointNamed(stderr, stderr);
  if (at === AFTER_THE_WARM_UP) expect((await loadRun(out)).summary.scans).toBeGreaterThan(100);
});

test.each(['pt', 'smc'])('%s gives up a promise that is never settled, in the caller’s own thread', async (method) => {
  let isHanging = false;
  const target = defineBlackBox({ dim: 1, logDensity: ([x]) => (isHanging ? new Promise(() => {}) : -x * x) });
  const onProgress = ({ phase, fraction }) => {
    isHanging ||= phase === 'sampling' && fraction > 1e-4;
  };
  const { summary } = await sample(target, { method, seed: 1, scans: 1e6, maxSeconds: 6, onProgress });
  expect(summary.scans).toBeGreaterThan(100);
  expect(summary.warnings.map(({ code }) => code)).toEqual(expect.arrayContaining(['hung-call', 'stopped-short']));
});
