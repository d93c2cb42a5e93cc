// Installs the package as users do, outside the checkout, and uses what was installed. It needs the npm registry.
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';

const checkout = fileURLToPath(new URL('../..', import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), 'gept install '));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

const INSTALL_TIMEOUT = 600_000;
const SHIPPED_MODEL = ['gmm40', '--dim', '10', '--model', 'gmm10-diffusion', '--steps', '1', '--set', 'warmup=0.1'];
const SHORT_RUN = ['--copies', '32', '--scans', '200', '--threads', '2', '--seed', '1', '--json'];

// `npm run` passes on the checkout's settings and programs, which a user would not have.
const folders = process.env.PATH.split(delimiter).filter((folder) => !folder.includes('node_modules'));
const userEnvironment = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_(?!config_(registry|cache))|NODE_PATH|VITEST)/.test(name)),
  ),
  PATH: folders.join(delimiter),
};

const run = (cwd, command, args, env = {}) =>
  promisify(execFile)(command, args, { cwd, env: { ...userEnvironment, ...env }, maxBuffer: 2 ** 26 });

async function install(name, source, flags) {
  const project = join(scratch, name);
  cpSync(new URL('project', import.meta.url), project, { recursive: true });
  writeFileSync(join(project, 'package.json'), JSON.stringify({ private: true, type: 'module' }));
  await run(project, 'npm', ['install', source, '--prefer-offline', '--no-audit', '--no-fund', ...flags]);
  return project;
}

/** An environment whose path has only what `npx` needs. */
function withoutCompiler() {
  const bin = mkdtempSync(join(scratch, 'bin'));
  for (const program of ['node', 'npx', 'npm', 'sh']) {
    symlinkSync(folders.map((folder) => join(folder, program)).find(existsSync), join(bin, program));
  }
  return { PATH: bin, CC: undefined, XDG_CACHE_HOME: mkdtempSync(join(scratch, 'cache')) };
}

async function gept(project, args, env) {
  const { stdout, stderr } = await run(project, 'npx', ['--no', '--', 'gept', ...args], env);
  return { summary: JSON.parse(stdout), stderr };
}

function expectPosterior({ parameters: [mu], threads }) {
  expect(Math.abs(mu.mean - 0.5)).toBeLessThan(5 * mu.mcseMean);
  expect(mu.mcseMean).toBeLessThan(0.05);
  expect(threads).toBe(2);
}

/** `webgl` is the type of the one export that only the whole package has. */
async function expectTensorFlow(project, webgl) {
  const { stdout, stderr } = await run(project, 'node', ['with-layers.js']);
  const found = JSON.parse(stdout);
  expect({ stderr, ...found }).toMatchObject({ stderr: '', webgl, derivative: 6, required: true });
  expectPosterior(found.summary);
}

/** The tests that every installation passes. `setting` gives its folder and environment. */
function itWorks(backend, setting) {
  it(`samples a target file on ${backend}`, async () => {
    const [project, env] = setting();
    const { summary, stderr } = await gept(project, ['sample', 'target.ts', '--chains', '4', ...SHORT_RUN], env);
    expect(summary.backend).toBe(backend);
    expect(stderr.split('Using the wasm backend').length - 1).toBe(backend === 'wasm' ? 1 : 0);
    expectPosterior(summary);
  });

  it('samples with a shipped model', async () => {
    const [project, env] = setting();
    const { summary } = await gept(project, ['sample', ...SHIPPED_MODEL, ...SHORT_RUN], env);
    expect(summary.swap).not.toBe('classic');
    expect(Math.abs(summary.logZ.estimate)).toBeLessThan(5 * summary.logZ.standardError);
  });

  it('serves as a library in a strict TypeScript project', async () => {
    const [project, env] = setting();
    await run(project, process.execPath, [join(checkout, 'node_modules/typescript/bin/tsc')]);
    const { stdout, stderr } = await run(project, 'node', ['built/main.js'], env);
    expect(stderr).toBe('');
    expectPosterior(JSON.parse(stdout));
  });
}

describe('from the tarball, with install scripts off', () => {
  let project;
  beforeAll(async () => {
    // Packing builds, so it works on a copy while other tests use dist/.
    const copy = join(scratch, 'source');
    const generated = ['.git', 'node_modules', 'dist', 'runs'].map((name) => join(checkout, name));
    cpSync(checkout, copy, { recursive: true, filter: (path) => !generated.includes(path) });
    symlinkSync(join(checkout, 'node_modules'), join(copy, 'node_modules'));
    const packed = join(scratch, 'packed');
    mkdirSync(packed);
    await run(copy, 'npm', ['pack', '--pack-destination', packed]);
    project = await install('tarball', join(packed, readdirSync(packed)[0]), ['--ignore-scripts']);
  }, INSTALL_TIMEOUT);

  itWorks('native', () => [project]);

  it('takes under 250 MB', async () => {
    const { stdout } = await run(project, 'du', ['-sk', 'node_modules']);
    expect(1024 * Number.parseInt(stdout, 10)).toBeLessThan(250e6);
  });

  it('gives TensorFlow.js to a program that has not installed it', () => expectTensorFlow(project, 'undefined'));

  it('samples a Stan program', async () => {
    writeFileSync(
      join(project, 'model.stan'),
      'parameters { real mu; } model { mu ~ normal(0, 1); 1 ~ normal(mu, 1); }',
    );
    expectPosterior((await gept(project, ['sample', 'model.stan', '--chains', '4', ...SHORT_RUN])).summary);
  });

  describe('and no C compiler', () => itWorks('wasm', () => [project, withoutCompiler()]));

  it(
    'trains a diffusion swap and samples with it on the newest Node',
    async () => {
      const home = await install('newest', 'node@latest', []);
      const env = { PATH: [join(home, 'node_modules/node/bin'), ...folders].join(delimiter) };
      const { stdout: version } = await run(project, 'npx', ['--no', '-c', 'node --version'], env);
      expect(Number.parseInt(version.slice(1), 10)).toBeGreaterThanOrEqual(24);
      const training = ['warmup=0.1', 'trainingSteps=250', 'width=16'].flatMap((setting) => ['--set', setting]);
      const { summary } = await gept(
        project,
        ['sample', 'gmm40', '--swap', 'diffusion', ...training, ...SHORT_RUN],
        env,
      );
      expect(summary).toMatchObject({ backend: 'native', swap: 'diffusion' });
      expect(Math.abs(summary.logZ.estimate)).toBeLessThan(5 * summary.logZ.standardError);
    },
    INSTALL_TIMEOUT,
  );

  it('works beside the whole of TensorFlow.js, installed later', { timeout: INSTALL_TIMEOUT }, async () => {
    await run(project, 'npm', [
      'install',
      '@tensorflow/tfjs@4.22',
      '--prefer-offline',
      '--no-audit',
      '--ignore-scripts',
    ]);
    await expectTensorFlow(project, 'function');
  });
});

describe('from a git URL, without the optional packages', () => {
  let project;
  beforeAll(async () => {
    project = await install('git', `git+${pathToFileURL(checkout)}`, ['--omit=optional']);
  }, INSTALL_TIMEOUT);

  itWorks('wasm', () => [project]);

  it('names the package that a backend lacks', async () => {
    const failure = await gept(project, ['sample', 'gaussian', '--backend', 'webgpu']).catch((error) => error);
    expect(failure).toMatchObject({ code: 1, stderr: expect.stringContaining('npm install webgpu') });
  });
});

it('says what to do when it has not been built, as after a git install with scripts off', async () => {
  const unbuilt = join(scratch, 'unbuilt');
  for (const file of ['package.json', 'scripts/gept.js']) cpSync(join(checkout, file), join(unbuilt, file));
  const failure = await run(unbuilt, 'node', ['scripts/gept.js', '--help']).catch((error) => error);
  expect(failure).toMatchObject({ code: 1, stderr: expect.stringMatching(/not been built.*npm pack/) });
});
