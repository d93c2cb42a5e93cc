// Checks the cuda backend against the JavaScript of the real tfjs-node-gpu. Its binary is replaced by a stub.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { openTfjs } from '../../../../src/compiler/backends/tfjs/index.js';
import { tf } from '../../../../src/compiler/index.js';
import { expectDeviceMatches, FUNCTIONS, flattened, SHARING } from './kernels.js';

const ROOT = fileURLToPath(new URL('../../../../', import.meta.url));
const PACKAGE = '@tensorflow/tfjs-node-gpu';
const project = mkdtempSync(join(tmpdir(), 'gept-cuda-'));
const binding = join(project, 'binding.js');

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

function unpack(name, version) {
  const folder = join(project, 'node_modules', name);
  mkdirSync(folder, { recursive: true });
  const pack = ['pack', `${name}@${version}`, '--ignore-scripts', '--prefer-offline', '--silent'];
  const archive = execFileSync('npm', pack, { cwd: project, encoding: 'utf8' }).trim();
  execFileSync('tar', ['xzf', archive, '-C', folder, '--strip-components=1'], { cwd: project });
}

beforeAll(() => {
  unpack(PACKAGE, JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).peerDependencies[PACKAGE]);
  unpack('google-protobuf', '3');
  for (const name of ['tfjs', 'tfjs-core']) {
    symlinkSync(...[ROOT, project].map((folder) => join(folder, 'node_modules/@tensorflow', name)));
  }
  write(
    join(project, 'node_modules/@mapbox/node-pre-gyp/index.js'),
    `exports.find = () => ${JSON.stringify(binding)};`,
  );
  write(join(project, 'node_modules/progress/index.js'), '');
});

afterAll(() => rmSync(project, { recursive: true }));

/** Tries to open cuda in a new process that, like Node 23, lacks util's old type checks. Gives what `report` gives. */
function tryCuda(cwd, report = '() => ({})') {
  const script = `
    import util from 'node:util';
    delete util.isArray;
    delete util.isNullOrUndefined;
    const { openTensorflow } = await import(${JSON.stringify(join(ROOT, 'dist/compiler/backends/tfjs/index.js'))});
    const { tf } = await import(${JSON.stringify(join(ROOT, 'dist/compiler/index.js'))});
    const opened = await openTensorflow({ precision: 'f32' }).then(${report}, (error) => ({ error: String(error) }));
    console.log(JSON.stringify({ ...opened, active: tf.getBackend() }));`;
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd, encoding: 'utf8' }));
}

function stubBinary(hasGpu) {
  const executeOp = '() => [{ id: 1, shape: [2], dtype: 1 }]';
  const rest = `TF_FLOAT: 1, TF_INT32: 3, createTensor: () => 0, deleteTensor() {}, executeOp: ${executeOp}`;
  write(binding, `module.exports = { isUsingGpuDevice: () => ${hasGpu}, ${rest} };`);
}

test('a missing package, binary or GPU is named, and nothing runs on the CPU as cuda', () => {
  expect(tryCuda(ROOT)).toEqual({ error: expect.stringMatching(/^RunError.*npm install @tensorflow/), active: 'cpu' });
  rmSync(binding, { force: true });
  expect(tryCuda(project)).toEqual({ error: expect.stringMatching(/^RunError.*binary.*npm rebuild/), active: 'cpu' });
  stubBinary(false);
  expect(tryCuda(project)).toEqual({ error: expect.stringMatching(/^RunError.*no CUDA device.*11\.2/), active: 'cpu' });
});

test('with a GPU, ops reach TensorFlow until the device is disposed', () => {
  stubBinary(true);
  const report = `async (device) => {
    const during = tf.getBackend();
    device.buffer(2).write([1], 1);
    await device.dispose();
    return { name: device.backend, during };
  }`;
  expect(tryCuda(project, report)).toEqual({ name: 'tensorflow', during: 'tensorflow', active: 'cpu' });
});

test('the real package registers every kernel that the backend calls', async () => {
  stubBinary(true);
  const { kernels } = tryCuda(
    project,
    `() => ({ kernels: tf.getKernelsForBackend('tensorflow').map((k) => k.kernelName) })`,
  );
  const called = new Set();
  const run = tf.engine().runKernelFunc;
  const spy = vi.spyOn(tf.engine(), 'runKernelFunc').mockImplementation(function (call) {
    if (call.kernelName) called.add(call.kernelName);
    spy.mockClear();
    return run.call(this, call);
  });
  const device = await openTfjs({ precision: 'f32' });
  for (const [name, fn] of Object.entries(FUNCTIONS))
    await expectDeviceMatches(device, flattened(fn, name !== 'varying'), SHARING[1]);
  await device.dispose();
  spy.mockRestore();
  expect(called.size).toBeGreaterThan(40);
  expect([...called].filter((kernel) => !kernels.includes(kernel))).toEqual([]);
  expect(kernels).not.toContain('BitwiseAnd');
});
