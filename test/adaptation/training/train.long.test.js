// Training from end to end, on a small target with known answers.
import { defineTarget, InputError, sample, train } from 'gept';
import { describe, expect, test } from 'vitest';
import { constant } from '../../../src/compiler/index.ts';
import { Driver } from '../../../src/driver/driver.ts';
import { hostRandom } from '../../../src/host-random.ts';
import { pt } from '../../../src/methods/pt.ts';

/** Narrow modes at (−2, −2) and (2, 2), with weights ¼ and ¾. */
const twoModes = (logZ) =>
  defineTarget({
    dim: 2,
    logDensity: (x) =>
      x
        .sub(constant([[-2], [2]]))
        .square()
        .sum(1)
        .mul(-0.5 / 0.3 ** 2)
        .add([Math.log(0.25), Math.log(0.75)])
        .logSumExp()
        .add(logZ - Math.log(2 * Math.PI * 0.3 ** 2)),
  });

const LOG_Z = -500;
const target = twoModes(LOG_Z);
const common = { seed: 1, threads: 1, backend: 'wasm', chains: 4 };
const small = { warmup: 0.05, layers: 2, width: 8, batch: 64, trainingSteps: 300 };
// The preset keeps the reference at N(0, I), which leaves a flow something to learn.
const OWN_OPTIONS = {
  flow: { preset: 'paper' },
  'mixture-flow': { chains: 2, set: { warmup: 0.05, trainingSteps: 300 } },
};
const optionsOf = (kind) => ({ ...common, set: small, ...OWN_OPTIONS[kind] });

const withoutTimes = ({ training, ...model }) => ({
  ...model,
  curve: training.curve,
  barrier: training.learned.barrier,
});

describe.each(['flow', 'diffusion', 'cmcd', 'mixture-flow'])('a %s swap', (kind) => {
  let trained;
  const model = () => {
    trained ??= train(kind, target, optionsOf(kind));
    return trained;
  };

  test('is still exact on another target, and says that it was not trained for it', async () => {
    const options = {
      ...common,
      chains: optionsOf(kind).chains,
      model: await model(),
      copies: 32,
      scans: 1500,
      set: { warmup: 0.2 },
    };
    const { summary } = await sample(twoModes(7), options);
    const [{ mean, mcseMean }] = summary.parameters;
    expect(Math.abs(mean - 1)).toBeLessThan(4 * mcseMean);
    expect(mcseMean).toBeLessThan(0.05);
    expect(Math.abs(summary.logZ.estimate - 7)).toBeLessThan(4 * summary.logZ.standardError);
    expect(summary.warnings.map(({ code }) => code)).toContain('model-target');
  });

  test('is the same, bit for bit, if training is stopped and restored again and again', async () => {
    const options = { precision: 'auto', thin: 1, swap: kind, trainOnly: true, ...optionsOf(kind) };
    const context = { target, ...(await model()).target, options, notice() {} };
    // A clock that races makes training offer a snapshot after every piece of its work.
    const now = performance.now;
    let ticks = 0;
    performance.now = () => 1000 * ticks++;
    try {
      let [sampler, stops] = [await Driver.open(pt, context), 0];
      const seen = new Set();
      for (let isDone = false; !isDone; ) {
        isDone = true;
        for await (const { phase, activity, fraction } of sampler.prepare()) {
          const place = `${activity} ${Math.ceil(fraction * 1.01)}`;
          if (phase !== 'training' || fraction === 0 || seen.has(place)) continue;
          seen.add(place);
          isDone = false;
          break;
        }
        if (isDone) break;
        const snapshot = structuredClone(await sampler.snapshot());
        await sampler.dispose();
        sampler = await Driver.open(pt, context, snapshot);
        stops++;
      }
      expect(stops).toBeGreaterThanOrEqual(3);
      expect(withoutTimes(sampler.trainedModel)).toEqual(withoutTimes(await model()));
      await sampler.dispose();
    } finally {
      performance.now = now;
    }
  });

  test('survives further training at a ruinous learning rate, and keeps its history', async () => {
    const earlier = await model();
    const set = { warmup: 0.05, batch: 64, trainingSteps: 100, learningRate: 1e30 };
    const { weights, training } = await train(kind, target, { ...optionsOf(kind), model: earlier, set });
    expect(weights).toEqual(earlier.weights);
    expect(training.hasTunedSteps).toBe(kind === 'diffusion' || undefined);
    expect(training.curve.map(({ step }) => step)).toEqual([50, 100, 150, 200, 250, 300, 350, 400]);
    expect(training.curve.filter(({ barrier }) => barrier !== null).map(({ step }) => step)).toEqual([300, 400]);
    expect(training.keptStep).toBe(earlier.training.keptStep);
  });
});

test("the paper's energy trains by the paper's loop", async () => {
  const set = { ...small, network: 'paper', trainingSteps: 40 };
  const { architecture, training } = await train('diffusion', target, { ...common, steps: 5, set });
  expect(architecture.network).toBe('paper');
  expect(training.settings).toMatchObject({ loss: 'denoising', learningRate: 5e-4, rejectionWeight: 0 });
  expect(training.curve).toEqual([{ step: 40, loss: expect.any(Number), barrier: expect.any(Number) }]);
  expect(training.curve[0].loss).toBeGreaterThan(0);
});

test.each(['affine', 'spline'])('a trained flow of %s couplings beats the classic swap', async (coupling) => {
  const set = { ...small, coupling, layers: 4, trainingSteps: 750, learningRate: 0.01 };
  const { training } = await train('flow', target, { ...optionsOf('flow'), set });
  expect(training.learned.barrier).toBeLessThan(0.6 * training.classicBarrier);
});

/** Half at each mode, with this spread. */
function givenDraws(sd) {
  const { normal } = hostRandom(1, 'draws');
  return Array.from({ length: 400 }, (_, i) => ({ x: [0, 1].map(() => (i % 2 ? 2 : -2) + sd * normal()) }));
}
const briefly = (kind) => ({ ...optionsOf(kind), set: { ...optionsOf(kind).set, trainingSteps: 50 } });

test.each(['mixture-flow', 'flow'])("a %s swap learns from the user's draws", async (kind) => {
  const lossOn = async (draws) => (await train(kind, target, { ...briefly(kind), draws })).training.curve[0].loss;
  // Draws that are far too wide have other log weights than the ladder's own, so the loss shows which were used.
  const [right, wrong] = [await lossOn(givenDraws(0.3)), await lossOn(givenDraws(1))];
  expect(Math.abs(wrong - right)).toBeGreaterThan(0.2 * Math.abs(right));
});

test("an energy is fitted to the user's draws, and starts from a Gaussian for each of their modes", async () => {
  const { architecture } = await train('diffusion', target, {
    ...briefly('diffusion'),
    steps: 2,
    draws: givenDraws(0.3),
  });
  // The target's own draws would give 1 and ⅓.
  expect(architecture.mixture.map(({ weight }) => weight)).toEqual([1, 1]);
});

test.each([
  ['a loss of the other kind', () => train('flow', target, { set: { loss: 'blend' } }), /not a loss of a flow/],
  ['more chains for a mixture of flows', () => train('mixture-flow', target, { chains: 5 }), /has 2 chains/],
  ['draws with nothing to train', () => sample(target, { draws: [{ x: [0, 0] }] }), /trains nothing/],
  ['too few draws', () => train('flow', target, { draws: [{ x: [0, 0] }] }), /too few/],
  ['draws that lack a parameter', () => train('flow', target, { draws: { y: [1] } }), /lacks x/],
  ['an energy for a flow', () => train('flow', target, { set: { network: 'paper' } }), /network does not apply/],
  ['a setting of training with none to do', () => sample(target, { set: { width: 8 } }), /trains nothing/],
  ['a new width for a model', () => train('flow', 'gmm40', { model: 'gmm2-flow', set: { width: 8 } }), /cannot change/],
])('%s is refused before any work', async (_, job, message) => {
  const error = await job().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});
