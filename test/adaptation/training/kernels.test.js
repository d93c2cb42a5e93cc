import { defineTarget } from 'gept';
import { describe, expect, test } from 'vitest';
import { Adam, averagedWeights, freshAdamState, stepsTaken } from '../../../src/adaptation/training/adam.ts';
import { pairLossKernel } from '../../../src/adaptation/training/pair-loss.ts';
import { openWasm } from '../../../src/compiler/backends/wasm/index.ts';
import { tf } from '../../../src/compiler/index.ts';
import { startLadder } from '../../../src/engines/compiled/index.ts';
import { hostRandom } from '../../../src/host-random.ts';
import { energyNetwork } from '../../../src/networks/energy.ts';
import { realNvp } from '../../../src/networks/realnvp.ts';
import { sum } from '../../../src/numbers.ts';
import { standardise } from '../../../src/references/coordinates.ts';
import { DIVERGENCES } from '../../../src/swaps/divergences.ts';
import { flowMoves } from '../../../src/swaps/flow.ts';
import { scoreLossKernel } from '../../../src/swaps/score-loss.ts';
import { eachBackend } from '../../support/backends.js';
import { overlapping, plainScheme } from '../../support/invariance.js';
import { blocksOf, diffusionDesign, flowDesign, layoutFor, randomWeights } from './untrained.js';

const batch = 24;
const slopes = [2, 3];

const buffersOf = (device, contents) =>
  Object.fromEntries(
    Object.entries(contents).map(([name, values]) => {
      const buffer = device.buffer(values.length);
      buffer.write(values);
      return [name, buffer];
    }),
  );

/** Gives a function from weights to the mean loss of one fixed batch, and its gradient. */
function evaluator(device, kernel, buffers, grid, lossOf) {
  return async (weights) => {
    const counters = new Float64Array((grid.groups > 1 ? 2 : 1) * grid.groups * batch);
    const own = buffersOf(device, { weights, counters, gradient: weights.map(() => 0) });
    await device.run([{ kernel: kernel.bind({ ...buffers, ...own }), rows: batch, ...grid }]);
    return { loss: lossOf(await own.counters.read()) / batch, gradient: await own.gradient.read() };
  };
}

async function scoreLoss(device, design, loss, target = overlapping) {
  const rejectionWeight = loss === 'blend' ? 1 : 0;
  const kernel = await device.compile(
    scoreLossKernel({
      target,
      design,
      energy: energyNetwork(design.architecture),
      loss,
      rejectionWeight,
      batch: batch * (1 + rejectionWeight),
    }),
  );
  const contents = {
    ...standardise(target, design.coordinates).inputs,
    key: [1, 2, 3, 4],
    pool: hostRandom(1, 'pool').normals(40),
  };
  return evaluator(device, kernel, buffersOf(device, contents), { groups: 1, scalars: [7, 10] }, sum);
}

async function pairLoss(device, { moves, blocks }, target = overlapping) {
  const random = hostRandom(1, 'states');
  const scheme = plainScheme(target);
  const start = { schedule: [0, 0.6, 1], copies: 32, point: () => random.normals(2).map(Math.abs) };
  const { ensemble } = await startLadder({ device, target, scheme, seed: 1 }, start);
  const kernel = await device.compile(pairLossKernel({ dim: 2, path: scheme.path, moves, blocks, batch }));
  const buffers = { ...ensemble.program.buffers, ...buffersOf(device, { rejectionSlopes: slopes, key: [1, 2, 3, 4] }) };
  const lossOf = (counters) => sum(counters.map((value, i) => value * [1, 1, ...slopes][Math.floor(i / batch)]));
  return evaluator(device, kernel, buffers, { groups: 2, scalars: [32, 8, 0] }, lossOf);
}

function flowLoss(device, design, divergence, target) {
  const flow = realNvp(2, design.architecture);
  return pairLoss(
    device,
    { moves: { ...flowMoves(flow), loss: DIVERGENCES[divergence] }, blocks: flow.blocks },
    target,
  );
}

const CASES = {
  'blended score matching with the rejection term': [scoreLoss, diffusionDesign('preconditioned'), 'blend'],
  "denoising with the paper's energy": [scoreLoss, diffusionDesign('paper'), 'denoising'],
  'symmetric KL': [flowLoss, flowDesign(), 'symmetric'],
};

const exactDevice = () => openWasm({ precision: 'f64', threads: 1 });
const norm = (values) => Math.hypot(...values);

describe.each(Object.keys(CASES))('%s', (name) => {
  const [build, design, kind] = CASES[name];
  const weights = randomWeights(design, 3, 0.3);
  let exact;
  const exactLoss = async () => {
    exact ??= build(await exactDevice(), design, kind);
    return exact;
  };

  test('has the gradient that finite differences give, block by block', async () => {
    const at = await exactLoss();
    const { gradient } = await at(weights);
    const { offsets, size } = layoutFor(design);
    for (const [block, { frozen }] of Object.entries(blocksOf(design))) {
      const i = weights.length - size + offsets[block];
      const [up, down] = [await at(weights.with(i, weights[i] + 1e-6)), await at(weights.with(i, weights[i] - 1e-6))];
      expect(gradient[i], block).toBeCloseTo(frozen ? 0 : (up.loss - down.loss) / 2e-6, 5);
    }
    expect(norm(gradient)).toBeGreaterThan(0.01);
  });

  test('stays finite where the target is not', async () => {
    const logDensity = (x) => tf.where(x.min().greater(0), x.sqrt().sum().neg(), x.sum().log().sub(Infinity));
    const at = await build(await exactDevice(), design, kind, defineTarget({ dim: 2, logDensity }));
    const { loss, gradient } = await at(weights);
    expect([loss, ...gradient].every(Number.isFinite)).toBe(true);
    expect(norm(gradient)).toBeGreaterThan(0.01);
  });

  eachBackend((_, open) => {
    test('has the same gradient in float32', async () => {
      const expected = await (await exactLoss())(weights);
      const { gradient } = await (await build(await open(), design, kind))(weights);
      expect(norm(gradient.map((value, i) => value - expected.gradient[i]))).toBeLessThan(1e-3 * norm(gradient));
    });
  });
});

test("a random swap's loss is differentiated through its noise and the gradients that it follows", async () => {
  const langevin = (x, { weights, lower, upper, random }) => {
    const noise = random.normal([2]).mul(weights.size);
    const y = x.add(lower.gradient(x).mul(weights.size.square())).add(noise);
    const back = x.sub(y).sub(upper.gradient(y).mul(weights.size.square()));
    return { x: y, logCorrection: noise.square().sub(back.square()).sum() };
  };
  const moves = { forward: langevin, backward: langevin, loss: DIVERGENCES.symmetric };
  const at = await pairLoss(await exactDevice(), { moves, blocks: { size: { shape: [], spread: 0 } } });
  const [{ gradient }, up, down] = [await at([0.3, 0.3]), await at([0.3, 0.3 + 1e-6]), await at([0.3, 0.3 - 1e-6])];
  expect(Math.abs(gradient[1])).toBeGreaterThan(0.01);
  expect(gradient[1]).toBeCloseTo((up.loss - down.loss) / 2e-6, 5);
});

eachBackend((_, open) => {
  test('Adam clips, corrects its bias, averages, and skips a gradient that is not finite', async () => {
    const device = await open();
    const adam = await Adam.create(device, device.buffer(2));
    adam.load(freshAdamState(Float64Array.of(1, 2)));
    for (const gradient of [
      [30, -40],
      [Number.NaN, 1],
      [0.6, 0],
    ]) {
      adam.buffers.gradient.write(gradient);
      await device.run(adam.step({ rate: 0.1, clip: 1, averaging: 0.5 }));
    }
    // Clipped, the gradients are (0.6, −0.8) and (0.6, 0).
    const secondStep = (0.1 * (0.09 / 0.19)) / Math.sqrt((0.999 * 0.001) / (1 - 0.999 ** 2));
    const state = await adam.save();
    expect(stepsTaken(state)).toBe(2);
    expect([...state.weights]).toEqual([expect.closeTo(0.8, 4), expect.closeTo(2.1 + secondStep, 4)]);
    expect(averagedWeights(state)[0]).toBeCloseTo(0.875, 4);
  });
});
