// A user's parts from end to end: checked, trained, stopped, stored, sharded, exported and run on every backend.
import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as library from 'gept';
import { describe, expect, test } from 'vitest';
import { tf } from '../../src/compiler/index.ts';
import { explorerOf } from '../../src/explorers/define.ts';
import { hostRandom } from '../../src/host-random.ts';
import { readModel } from '../../src/io/model-folder.ts';
import { loadPart } from '../../src/io/part-file.ts';
import { initialWeights, perturbedWeights } from '../../src/networks/weights.ts';
import { kindOf } from '../../src/swaps/define.ts';
import { swapFrom } from '../../src/swaps/swap.ts';
import { eachBackend } from '../support/backends.js';
import { gept, scratch } from '../support/command.js';
import { exactDraws, invariance, overlapping, plainScheme, SOUND } from '../support/invariance.js';
import { page, section } from '../support/manual.js';
import { edited, example, scaling, TWINS } from '../support/own-parts.js';

const { checkInvariance, defineNetwork, defineSwap, defineTarget, exportModel, resume, sample, train } = library;

describe('checkInvariance', () => {
  const schools = [example('eight-schools'), { data: 'examples/data/schools.json' }];

  test.each(['langevin-swap', 'coupling-swap', 'barker-explorer', 'residual-network'])('passes %s', async (name) => {
    expect((await checkInvariance(example(name), ...schools)).passed).toBe(true);
  });

  test.each(TWINS)('catches %s with %s', async (name, _, before, after) => {
    await expect(checkInvariance(edited(name, before, after), overlapping)).rejects.toThrow(
      /not invariant|disagrees|does not undo/,
    );
  });

  test('catches corrections that cancel in a swap, and would spoil only log Z', async () => {
    const jitter =
      (logCorrection) =>
      (x, { random }) => ({ x: x.add(random.normal(x.shape).mul(0.1)), logCorrection });
    await checkInvariance(defineSwap({ forward: jitter(0), backward: jitter(0) }), overlapping);
    const shifted = defineSwap({ forward: jitter(0.2), backward: jitter(-0.2) });
    await expect(checkInvariance(shifted, overlapping)).rejects.toThrow(/log Z/);
  });
});

// The preset keeps the reference at N(0, I), so a scaling can make every swap exact.
const SDS = [0.1, 3];
const gaussian = defineTarget({ dim: 2, logDensity: (x) => x.div(SDS).square().sum().mul(-0.5) });
const common = { seed: 1, threads: 1, backend: 'wasm' };
const brief = { warmup: 0.05, batch: 32, trainingSteps: 250 };
const training = { ...common, preset: 'paper', chains: 2, set: { ...brief, learningRate: 0.05 } };

function expectExact({ logZ, parameters }, mean, exactLogZ) {
  expect(Math.abs(logZ.estimate - exactLogZ)).toBeLessThan(4 * logZ.standardError);
  expect(Math.abs(parameters[0].mean - mean)).toBeLessThan(4 * parameters[0].mcseMean);
}

test('a swap learns the exact map, resumes to the same weights, and is used again from its model alone', async () => {
  const model = await train(scaling, gaussian, training);
  expect([...model.weights]).toEqual(SDS.map((sd) => expect.closeTo(Math.log(sd), 1)));
  expect(model.training.learned.barrier).toBeLessThan(0.1);

  const [out, stop] = [join(scratch(), 'model'), new AbortController()];
  const onProgress = ({ figures }) => figures?.loss !== undefined && stop.abort();
  await expect(train(scaling, gaussian, { ...training, out, signal: stop.signal, onProgress })).rejects.toThrow(
    /abort/,
  );
  await expect(resume(out, { target: gaussian })).rejects.toThrow(/swap came from a program/);
  expect((await resume(out, { target: gaussian, swap: scaling })).weights).toEqual(model.weights);

  // The swap is so nearly exact that float32's rounding would exceed the standard error of log Z.
  const { summary } = await sample(gaussian, { ...common, model, precision: 'f64', scans: 500, set: { warmup: 0.05 } });
  expect(summary.swap).toBe('custom');
  expectExact(summary, 0, Math.log(2 * Math.PI * SDS[0] * SDS[1]));
  await expect(sample(gaussian, { model: out })).rejects.toThrow(/give that swap with --swap/);
  const other = defineSwap({ ...scaling, weights: () => ({ logScale: tf.zeros([2]), more: tf.zeros([1]) }) });
  await expect(sample(gaussian, { model: out, swap: other })).rejects.toThrow(/do not fit this swap/);
});

test("a swap's own loss replaces ours", async () => {
  const swap = defineSwap({ ...scaling, loss: ({ weights }) => weights.logScale.sub([-1.5, 0.5]).square().sum() });
  const { weights } = await train(swap, gaussian, training);
  expect([...weights]).toEqual([expect.closeTo(-1.5, 1), expect.closeTo(0.5, 1)]);
});

test('a random swap learns the noise with which it draws from the other level exactly', async () => {
  const logNormal = (x, logSd) => x.div(logSd.exp()).square().mul(-0.5).sub(logSd).sum();
  const redraw =
    (there, back) =>
    (x, { weights, random }) => {
      const y = random.normal(x.shape).mul(weights[there].exp());
      return { x: y, logCorrection: logNormal(x, weights[back]).sub(logNormal(y, weights[there])) };
    };
  const weights = ({ dim }) => ({ up: tf.zeros([dim]), down: tf.zeros([dim]) });
  const swap = defineSwap({ weights, forward: redraw('up', 'down'), backward: redraw('down', 'up') });
  const { training: record } = await train(swap, gaussian, training);
  expect(record.classicBarrier).toBeGreaterThan(1);
  expect(record.learned.barrier).toBeLessThan(0.2);
});

test.each([
  ['flow', example('residual-network')],
  [
    'diffusion',
    defineNetwork({
      weights: ({ inputs, outputs }) => ({ a: tf.randomNormal([inputs, 8]), b: tf.randomNormal([8, outputs]) }),
      apply: (x, { weights }) => x.dot(weights.a).tanh().dot(weights.b),
    }),
  ],
])("a %s swap trains a user's network, samples exactly, and exports it", async (swap, network) => {
  const set = { ...brief, ...(swap === 'flow' && { layers: 2 }) };
  const { summary, model } = await sample(overlapping, { ...training, swap, network, chains: 3, scans: 500, set });
  expectExact(summary, 0.25, Math.log(2 * Math.PI));
  expect(model.code.network).toBeDefined();
  const options = { format: 'onnx', out: scratch(), target: overlapping };
  expect((await exportModel(model, options)).some((path) => path.endsWith('.onnx'))).toBe(true);
});

test('an explorer and a swap with no weights sample exactly', async () => {
  const parts = { swap: example('langevin-swap'), explorer: example('barker-explorer') };
  const { summary, model } = await sample(overlapping, { ...common, ...parts, scans: 1000, set: { warmup: 0.2 } });
  expect([summary.swap, model]).toEqual(['langevin-swap.js', undefined]);
  expectExact(summary, 0.25, Math.log(2 * Math.PI));
});

test('by the command, shards of a swap with tf.layers merge into the whole run, and its model finds its code', async () => {
  const cwd = scratch();
  cpSync(example('coupling-swap'), join(cwd, 'swap.js'));
  const run = async (line, status = 0) => {
    const result = await gept(`${line} --threads 1`.split(' '), { cwd });
    expect(result.status, result.stderr).toBe(status);
    return result.stderr;
  };
  const common = 'sample gaussian --seed 1 --copies 4 --scans 20 --backend wasm --set warmup=0.05';
  const learning = `${common} --swap ./swap.js --chains 2 --set trainingSteps=20 --set batch=16`;
  await run(`${learning} --out whole`);
  for (const shard of [1, 2]) await run(`${learning} --shard ${shard}/2 --out ${shard}`);
  await run('merge 1 2 --out merged');
  const draws = (folder) => readFileSync(join(cwd, folder, 'draws.csv'), 'utf8');
  expect(draws('merged')).toBe(draws('whole'));

  await run(`${common} --model whole --out again`);
  renameSync(join(cwd, 'swap.js'), join(cwd, 'moved.js'));
  await run('resume again --scans 30 --swap moved.js');
  writeFileSync(join(cwd, 'swap.js'), 'throw new Error("This is not the code that was trained.");');
  expect(await run(`${common} --model whole --out other`, 2)).toMatch(/moved or changed; give that swap with --swap/);
  appendFileSync(join(cwd, 'moved.js'), '// An edit.\n');
  expect(await run('resume again --scans 40', 2)).toMatch(/swap has changed since this run began/);
});

test('the stored model of format 2 opens, and its weights mean what they did', async () => {
  const model = await readModel('test/fixtures/models/v2-custom');
  const { summary } = await sample(gaussian, { ...common, model, swap: scaling, scans: 50, set: { warmup: 0.05 } });
  expect(summary.barrier).toBeLessThan(0.1);
});

describe('the manual', () => {
  const manual = section('tutorials/swaps', 'Write your own') + page('own-parts');
  const [swap, check, explorer, network] = [...manual.matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code);

  test.each(Object.entries({ swap, explorer, network }))('its %s passes the check', async (_, code) => {
    const file = join(scratch(), 'part.js');
    writeFileSync(file, code);
    expect((await checkInvariance(file, 'gaussian', { dim: 2 })).passed).toBe(true);
  });

  test('its check runs', () => {
    const printed = execFileSync(process.execPath, ['--input-type=module'], { input: check, encoding: 'utf8' });
    expect(printed).toMatch(/^The largest drift is \d/);
  });

  test('its commands run in turn, with short rounds', async () => {
    const commands = [...manual.matchAll(/^gept (.*?) *#/gm)];
    expect(commands).toHaveLength(7);
    const cwd = scratch();
    writeFileSync(join(cwd, 'scaling.js'), swap);
    cpSync('examples', join(cwd, 'examples'), { recursive: true });
    for (const [, command] of commands) {
      const training = /^train|--network/.test(command) ? ' --chains 3 --set trainingSteps=10' : '';
      const length = command.startsWith('sample') ? ' --scans 20' : '';
      const args = `${command}${training}${length} --set warmup=0 --backend wasm --seed 1 --threads 1`.split(' ');
      const { status, stderr } = await gept(args, { cwd });
      expect(status, stderr).toBe(0);
    }
  });
});

eachBackend((_, open) => {
  const schedule = [0, 0.6, 1];
  let draws;

  test.each(['langevin-swap', 'coupling-swap', 'barker-explorer'])('%s leaves each level invariant', async (name) => {
    draws ??= await exactDraws({ target: overlapping, scheme: plainScheme(overlapping), schedule, copies: 2048 });
    const { part } = await loadPart('part', example(name));
    const swap = () => {
      const kind = kindOf(part);
      const blocks = kind.learning?.blocks({ dim: 2 });
      const { uniform, normal } = hostRandom(1, 'weights');
      const record = () => [...perturbedWeights(blocks, initialWeights(blocks, uniform), 0.2, normal)];
      return swapFrom(
        kind.moves({ dim: 2 }),
        blocks && { blocks, values: Float64Array.from([...record(), ...record()]) },
      );
    };
    const isSwap = part.part === 'swap';
    const scheme = plainScheme(overlapping, isSwap ? { swap: swap() } : { explorer: explorerOf(part, 2) });
    const steps = [isSwap ? 'swap' : 'explore'];
    const { drift, moved } = await invariance(await open(), { target: overlapping, scheme, schedule, draws, steps });
    expect(moved).toBeGreaterThan(0.2);
    expect(drift).toBeLessThan(SOUND);
  });
});
