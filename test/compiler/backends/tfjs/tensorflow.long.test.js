// The tensorflow backend on the real tfjs-node-gpu, built against TensorFlow's library for the processor. That comes from
// conda-forge, in GEPT_TEST_TENSORFLOW (see .ci/run). Only the package's answer to "is there a GPU?" is made up.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { openTensorflow } from '../../../../src/compiler/backends/tfjs/index.js';
import { openWasm } from '../../../../src/compiler/backends/wasm/index.js';
import { tf } from '../../../../src/compiler/index.js';
import { workloads } from '../../../../src/jobs/doctor-workloads.js';
import { gept, scratch } from '../../../support/command.js';
import { kernelError } from '../../../support/kernels.js';
import { randomKernel } from '../../../support/random-kernels.js';
import { expectClose, expectDeviceMatches, FUNCTIONS, flattened, SHARING } from './kernels.js';

const ROOT = fileURLToPath(new URL('../../../../', import.meta.url));
const PACKAGE = '@tensorflow/tfjs-node-gpu';
const library = process.env.GEPT_TEST_TENSORFLOW;
const skip = !library && !process.env.CI;
if (skip) console.warn('SKIPPED: the tests of tensorflow need libtensorflow in GEPT_TEST_TENSORFLOW; see .ci/run.');

const project = scratch();

function write(path, text) {
  mkdirSync(dirname(join(project, path)), { recursive: true });
  writeFileSync(join(project, path), text);
}

function unpack(name, version) {
  const folder = join(project, 'node_modules', name);
  mkdirSync(folder, { recursive: true });
  const pack = ['pack', `${name}@${version}`, '--ignore-scripts', '--prefer-offline', '--silent'];
  const archive = execFileSync('npm', pack, { cwd: project, encoding: 'utf8' }).trim();
  execFileSync('tar', ['xzf', archive, '-C', folder, '--strip-components=1'], { cwd: project });
  return folder;
}

function install() {
  const folder = unpack(
    PACKAGE,
    JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).peerDependencies[PACKAGE],
  );
  unpack('google-protobuf', '3');
  const sources = ['backend', 'binding'].map((name) => join(folder, `binding/tfjs_${name}.cc`));
  const flags = '-std=c++17 -w -shared -fPIC -DNAPI_VERSION=8 -DNODE_GYP_MODULE_NAME=tfjs_binding'.split(' ');
  const headers = [join(process.execPath, '../../include/node'), `${library}/include`].map((path) => `-I${path}`);
  const linked = [`-L${library}/lib`, `-Wl,-rpath,${library}/lib`, '-ltensorflow', '-ltensorflow_framework'];
  execFileSync('g++', [...flags, ...headers, ...sources, '-o', join(project, 'binding.node'), ...linked]);
  write(
    'binding.js',
    `if (process.env.BINARY === 'broken') throw new Error('It is for another system.');
    const real = require('./binding.node');
    module.exports = Object.fromEntries(Object.getOwnPropertyNames(real).map((name) => [name, real[name]]));
    if (process.env.BINARY !== 'honest') module.exports.isUsingGpuDevice = () => true;`,
  );
  write(
    'node_modules/@mapbox/node-pre-gyp/index.js',
    `exports.find = () => ${JSON.stringify(`${project}/binding.js`)};`,
  );
  write('node_modules/progress/index.js', '');
  // npm gives a package in the working folder its own TensorFlow.js, which must not be loaded beside gept's.
  for (const name of ['tfjs', 'tfjs-core'])
    write(`node_modules/@tensorflow/${name}/index.js`, `throw new Error('A second ${name} was loaded.');`);
  // As in Node 23.
  write('newer-node.cjs', "delete require('util').isArray; delete require('util').isNullOrUndefined;");
}

async function gradientOn(device) {
  const training = await workloads.training(device);
  await training.run(2);
  return training.outcome();
}

describe.skipIf(skip)('on the real TensorFlow library', () => {
  beforeAll(install);
  const run = (args, { cwd = project, ...env } = {}) =>
    gept([...args, '--seed', 1, '--json'], { cwd, env: { NODE_OPTIONS: `-r ${project}/newer-node.cjs`, ...env } });

  test.each([
    ['package', { cwd: scratch() }, /npm install @tensorflow/],
    ['binary', { BINARY: 'broken' }, /binary does not load.*npm rebuild/],
    ['GPU', { BINARY: 'honest' }, /no CUDA device.*11\.2/],
  ])('a missing %s is named, and nothing runs on the processor in its place', async (_, setting, message) => {
    const { status, stderr } = await run(['sample', 'gaussian', '--backend', 'tensorflow'], setting);
    expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
  });

  test('kernels agree with the interpreter, the gradient of a loss with wasm, and the backend before comes back', async () => {
    vi.spyOn(process, 'cwd').mockReturnValue(project);
    const device = await openTensorflow({ precision: 'f32' });
    vi.restoreAllMocks();
    expect([device.backend, tf.getBackend()]).toEqual(['tensorflow', 'tensorflow']);
    // Its warning of a long first compilation is at this level.
    expect(Number(process.env.TF_CPP_MIN_LOG_LEVEL)).toBeLessThan(2);
    for (const [name, fn] of Object.entries(FUNCTIONS))
      await expectDeviceMatches(device, flattened(fn, name !== 'varying'), SHARING[1]);
    for (let seed = 100; seed < 105; seed++) {
      const { graph, contents, grid } = randomKernel(seed);
      expect(await kernelError(device, graph, contents, grid), `seed ${seed}`).toBeLessThan(1e-4);
    }
    const wasm = await openWasm({ precision: 'f32', threads: 1 });
    expectClose(await gradientOn(device), await gradientOn(wasm));
    await Promise.all([device.dispose(), wasm.dispose()]);
    expect(tf.getBackend()).toBe('cpu');
  });

  test('as the fallback of cuda, it samples a normal', async () => {
    write(
      'normal.mjs',
      `import { defineTarget } from 'gept';
      export default defineTarget({ dim: 1, logDensity: (x) => x.sub(3).square().sum().mul(-2) });`,
    );
    const job = ['sample', 'normal.mjs', '--backend', 'cuda', '--chains', 3, '--copies', 64, '--scans', 30];
    const first = await run([...job, '--set', 'warmup=0.03', '--set', 'reference=wide'], { CUDA_VISIBLE_DEVICES: '' });
    expect(first.status, first.stderr).toBe(0);
    expect(first.stderr).toMatch(/Using the tensorflow backend/);
    expect(first.stderr).not.toMatch(/already registered/);
    const { backend, logZ, parameters } = JSON.parse(first.stdout);
    expect(backend).toBe('tensorflow');
    expect(Math.abs(parameters[0].mean - 3)).toBeLessThan(4 * parameters[0].mcseMean);
    expect(Math.abs(logZ.estimate - Math.log(Math.PI / 2) / 2)).toBeLessThan(4 * logZ.standardError);
  });
});
