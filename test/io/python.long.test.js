// Python files as targets. The package's own tests are in python/tests.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { defineBlackBox, loadRun, normal, resume, sample } from 'gept';
import { describe, expect, test } from 'vitest';
import { loadTarget } from '../../src/io/target-file.ts';
import { logZError, meanError } from '../support/black-boxes.js';
import { gept, scratch, until } from '../support/command.js';
import { SOUND } from '../support/invariance.js';

const absent = !process.env.CI && spawnSync(process.env.PYTHON ?? 'python3', ['-c', 'import numpy']).status !== 0;
if (absent) console.warn('Skipping the tests of Python targets: they need numpy, in python3 or in $PYTHON.');

function pythonFile(code) {
  const file = join(scratch(), 'model.py');
  const imports = 'import os, signal, subprocess, time, gept, numpy as np\nhere = os.path.dirname(__file__)\n';
  writeFileSync(file, imports + code);
  return file;
}

/** A double well, whose likelihood first runs the line `extra`. */
const well = (extra = '', options = '') =>
  pythonFile(`def log_likelihood(p):
    ${extra}
    excess = p["mu"] * p["mu"] - 4
    return -excess * excess
target = gept.Target(parameters={"mu": gept.normal(0, 3)}, log_likelihood=log_likelihood, ${options})`);

const inJavaScript = defineBlackBox({
  parameters: { mu: normal(0, 3) },
  logLikelihood: ({ mu }) => -(mu * mu - 4) * (mu * mu - 4),
});

const beside = (file, name) => join(dirname(file), name);
const SHORT = { seed: 3, scans: 40, set: { warmup: 0 } };
const SHORT_FLAGS = ['--seed', 3, '--scans', 40, '--set', 'warmup=0'];

/** One that has ended, but that nobody has waited for, does not count. */
const isRunning = (pid) =>
  /^[^Z]/.test(spawnSync('ps', ['-o', 'stat=', '-p', pid], { encoding: 'utf8' }).stdout.trim());

describe.skipIf(absent)('a Python target', () => {
  test('gives the draws of JavaScript: vectorised, on two processes, resumed and in shards', async () => {
    const { draws, summary } = await sample(inJavaScript, SHORT);
    const expectSame = (run) => expect([run.draws, run.summary.evaluations]).toEqual([draws, summary.evaluations]);
    const file = well('', 'vectorized=True');
    await sample(file, { ...SHORT, scans: 13, out: beside(file, 'run') });
    expectSame(await resume(beside(file, 'run'), { scans: 40 }));

    const slow = well('open(f"{here}/pids", "a").write(f"{os.getpid()}\\n"); time.sleep(0.0005)');
    expectSame(await sample(slow, { ...SHORT, threads: 2 }));
    const pids = [...new Set(readFileSync(beside(slow, 'pids'), 'utf8').trim().split('\n'))];
    expect(pids.map(isRunning)).toEqual([false, false]);

    const shards = [1, 2].map((i) => beside(file, `shard-${i}`));
    for (const [i, out] of shards.entries()) await sample(file, { ...SHORT, shard: `${i + 1}/2`, out });
    await gept(['merge', ...shards, '--out', beside(file, 'merged')]);
    expectSame(await loadRun(beside(file, 'merged')));
  });

  test('in the unit cube reports its own parameters, with the modes and log Z right', async () => {
    const file = pythonFile(`def log_likelihood(x):
    return np.logaddexp(np.log(0.25) - 2 * ((x - 3) ** 2).sum(1), np.log(0.75) - 2 * ((x + 3) ** 2).sum(1))
def transform(u):
    u *= 20
    return u - 10
target = gept.Target(dim=2, prior_transform=transform, log_likelihood=log_likelihood, vectorized=True)`);
    const { summary, draws } = await sample(file, { seed: 1, threads: 1 });
    expect(Object.keys(draws)).toEqual(['copy', 'draw', 'x[1]', 'x[2]']);
    expect(meanError(summary, 'x[2]', -1.5)).toBeLessThan(SOUND);
    expect(logZError(summary, Math.log(Math.PI / 2 / 400))).toBeLessThan(SOUND);
    const [{ share, standardError, location }] = summary.modes;
    expect(Math.abs(share - 0.75)).toBeLessThan(SOUND * standardError);
    expect(location['x[1]']).toBeCloseTo(-3, 0);
  });

  test.each(['False', 'True'])(
    'has its data, shapes, gradient and fixed values (vectorized=%s)',
    async (vectorized) => {
      const file = pythonFile(`def target(data):
    def log_likelihood(p):
        return (p["A"] * data["w"]).sum(axis=(-2, -1)) * p["s"]
    def gradient(p):
        return {"s": (p["A"] * data["w"]).sum(axis=(-2, -1)), "A": np.multiply.outer(p["s"], data["w"])}
    parameters = {"s": gept.interval(0, np.inf), "A": gept.real(shape=(2, 2))}
    return gept.Target(parameters=parameters, log_likelihood=log_likelihood, gradient=gradient, vectorized=${vectorized})`);
      const w = [
        [1, 2],
        [3, 4],
      ];
      const { target } = await loadTarget(file, { data: { w }, fix: { 'A[1,2]': 10 } });
      // The coordinates are log s and the free elements of A. The Jacobian of s adds 1 to its slope.
      expect(await target.logLikelihood([0, 1, 2, 3])).toBe(39);
      expect(await target.gradient([0, 1, 2, 3])).toEqual([40, 1, 3, 4]);
    },
  );

  test.each([
    ['if p["mu"] == 2: 1 / 0', '', /log_likelihood failed at mu = 2:\nTraceback.*\n.*model.py", line 4.*ZeroDivision/s],
    ['assert (p["mu"] != 2).all()', 'vectorized=True', /failed at mu = 2:\nTraceback.*\n.*model.py/],
    ['p["nu"]', '', /KeyError: 'nu'$/],
    ['if p["mu"] == 2: return', '', /must return one number, but returned None at mu = 2; check that it has a return/],
    ['return 0.0', 'vectorized=True', /must return an array of shape \(3,\), but returned one number at mu = 1, or/],
    ['if p["mu"] == 2: os.kill(os.getpid(), signal.SIGSEGV)', '', /died while evaluating mu = 2: .* SIGSEGV/],
    ['if p["mu"] == 2: os._exit(7)', '', /died while evaluating mu = 2: it ended with status 7/],
  ])('names the point at which it does this: %s', async (extra, options, message) => {
    const { target } = await loadTarget(well(extra, options));
    await expect(Promise.all([1, 2, 3].map((mu) => target.logLikelihood([mu])))).rejects.toThrow(message);
  });

  test.each([
    ['x = (', /model.py failed in .*SyntaxError/s],
    ['import no_such_module', /line 3, in <module>.*No module named 'no_such_module'/s],
    ['x = 1', /must give a target, as in target = gept.Target/],
    ['def target(data): pass', /none was given; name a file with --data/],
    ['target = gept.Target(dim=2, log_likelihood=sum)', /gept.Target takes .* but was given \(dim, log_likelihood\)/],
    ['target = gept.Target(parameters={"a": gept.normal(0, -1)}, log_likelihood=sum)', /In the prior of a: .*sd/],
    ['gept.sample(gept.Target(dim=1, log_density=sum))', /put gept.sample under if __name__/],
  ])('is refused as bad input: %s', async (code, message) => {
    const error = { name: 'InputError', message: expect.stringMatching(message) };
    await expect(loadTarget(pythonFile(code))).rejects.toMatchObject(error);
  });

  test('can have every prior that the package names', async () => {
    const file = pythonFile(`import inspect
given = dict(mean=[0, 1], covariance=np.eye(2), alpha=[1, 2], high=3, n=3, distribution=gept.normal(0, 1))
makers = [getattr(gept, name) for name in gept.__all__ if getattr(gept, name).__module__ == "gept._priors"]
def example(make):
    return make(*(given.get(name, 2) for name in inspect.signature(make).parameters if name != "shape"))
target = gept.Target(parameters={m.__name__: example(m) for m in makers if m is not gept.Prior}, log_likelihood=len)`);
    const { target } = await loadTarget(file);
    expect(await target.logLikelihood(new Array(target.dim).fill(0.1))).toBe(21);
  });

  test.each(['utf8', 'utf16le'])('may be saved as %s, with a byte order mark and CRLF', async (encoding) => {
    const file = well();
    writeFileSync(file, `\ufeff${readFileSync(file, 'utf8').replaceAll('\n', '\r\n')}`, encoding);
    expect(await (await loadTarget(file)).target.logLikelihood([1])).toBe(-9);
  });

  test('is told of a gap in its data, and of a column that is not there', async () => {
    const file = pythonFile('def target(data): return gept.Target(dim=1, log_density=lambda x: data["t"])');
    const [data, notices] = [beside(file, 'line.csv'), []];
    writeFileSync(data, 'time,y\n0,1\n1,\n2,3\n');
    const { target } = await loadTarget(file, { data, onNotice: (notice) => notices.push(notice) });
    expect(notices).toEqual([expect.stringContaining('lacks a value of y at line 3')]);
    await expect(target.logLikelihood([0])).rejects.toThrow(/^In log_density: The data have no t; they have time, y.$/);
  });

  test('is known by the modules beside it too', async () => {
    const file = pythonFile('from physics import energy\ntarget = gept.Target(dim=1, log_density=energy)');
    const fingerprintWith = async (code) => {
      writeFileSync(beside(file, 'physics.py'), code);
      return (await loadTarget(file)).fingerprint;
    };
    const first = await fingerprintWith('energy = sum');
    expect([await fingerprintWith('energy = sum'), await fingerprintWith('energy = len')]).toEqual([
      first,
      expect.not.stringMatching(first),
    ]);
  });

  test('prints to standard error, and loses nothing by a crash', async () => {
    const file = well(`if os.path.exists(f"{here}/trip"): print("chatter"); os.kill(os.getpid(), signal.SIGKILL)`);
    const out = beside(file, 'run');
    await sample(file, { ...SHORT, scans: 20, out });
    writeFileSync(beside(file, 'trip'), '');
    const { status, stdout, stderr } = await gept(['resume', out, '--scans', 40]);
    expect([status, stdout]).toEqual([1, '']);
    expect(stderr).toMatch(/chatter.*died while evaluating mu = .*scans before this are saved/s);
    rmSync(beside(file, 'trip'));
    expect((await resume(out, { scans: 40 })).draws).toEqual((await sample(inJavaScript, SHORT)).draws);
  });

  // The sum never lets go of the interpreter, so no thread of that process could end it.
  const HANG = `child = subprocess.Popen(["sleep", "100"]); open(f"{here}/pids", "w").write(f"{os.getpid()} {child.pid}"); sum(range(10**15))`;

  test.each(['SIGKILL', 'SIGINT'])('that hangs leaves no process after %s', async (signal) => {
    const file = well(HANG);
    const run = gept(['sample', file, '--threads', 1, '--out', beside(file, 'run'), ...SHORT_FLAGS]);
    const written = () => existsSync(beside(file, 'pids')) && readFileSync(beside(file, 'pids'), 'utf8');
    const pids = (await until(written)).split(' ');
    expect(pids.map(isRunning)).toEqual([true, true]);
    run.child.kill(signal);
    const { stderr } = await run;
    await until(() => !pids.some(isRunning), 5);
    if (signal === 'SIGINT') expect(stderr).toMatch(/has not answered for \d s at mu = /);
  });

  test('says so if there is no Python', async () => {
    const file = well();
    const { status, stderr } = await gept(['sample', file], { cwd: dirname(file), env: { PYTHON: 'no-such-python' } });
    expect([status, stderr]).toEqual([2, expect.stringMatching(/could not be started as no-such-python.*set PYTHON/)]);
  });
});
