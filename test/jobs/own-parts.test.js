// What is refused of a user's parts before any work, and the check of their invariance.
import { readFileSync } from 'node:fs';
import * as gept from 'gept';
import { describe, expect, test } from 'vitest';
import { tf } from '../../src/compiler/index.ts';
import { submit } from '../../src/jobs/slurm/submit.ts';
import { edited, example, scaling } from '../support/own-parts.js';

const { checkInvariance, defineBlackBox, defineExplorer, defineNetwork, defineSwap, InputError, sample, train } = gept;

const stay = (x) => ({ x, logCorrection: 0 });
const box = defineBlackBox({ parameters: { a: gept.normal(0, 1) }, logLikelihood: ({ a }) => -a * a });
const withSwap = (changes) => sample('gmm40', { swap: defineSwap({ ...scaling, ...changes }) });
const walk = defineExplorer({ move: (x, { random }) => stay(x.add(random.normal(x.size))) });

async function refusal(job) {
  const error = await Promise.resolve()
    .then(job)
    .then(
      () => 'no error',
      (thrown) => thrown,
    );
  expect(error).toBeInstanceOf(InputError);
  return error.message;
}

test.each(['langevin-swap', 'coupling-swap', 'barker-explorer', 'residual-network'])(
  'the example %s is under 60 lines, with public imports only',
  (name) => {
    const source = readFileSync(example(name), 'utf8');
    expect(source.trimEnd().split('\n').length).toBeLessThan(60);
    for (const [, from] of source.matchAll(/from '(.*)'/g)) expect(['gept', '@tensorflow/tfjs']).toContain(from);
  },
);

describe('a deterministic swap is refused', () => {
  const figures = (text) => text.split(', ').map(Number);

  test('with the point and both values, if its logCorrection is not log |det J|', async () => {
    const swap = defineSwap({
      forward: (x) => ({ x: x.sinh(), logCorrection: 0.25 }),
      backward: (x) => ({ x: x.asinh(), logCorrection: -0.25 }),
    });
    const message = await refusal(() => sample('gmm40', { swap }));
    const [, point, right] = /x = \[(.*?)\], logCorrection is 0.25, but log \|det J\| is ([\d.]+\d)/.exec(message);
    expect(Number(right)).toBeCloseTo(
      figures(point).reduce((total, x) => total + Math.log(Math.cosh(x)), 0),
      4,
    );
  });

  test('with the point and where it comes back to, if backward does not undo forward', async () => {
    const swap = defineSwap({ forward: (x) => stay(x.add(1)), backward: (x) => stay(x.sub(0.5)) });
    const message = await refusal(() => sample('gmm40', { swap }));
    const [start, , end] = [...message.matchAll(/\[(.*?)\]/g)].map(([, point]) => figures(point));
    expect(message).toMatch(/backward does not undo its forward/);
    expect(end).toEqual(start.map((x) => expect.closeTo(x + 0.5, 4)));
  });

  test.each([
    ['forward has no Jacobian', { forward: (x, context) => stay(scaling.forward(x, context).x) }, /of its forward/],
    ['backward has no Jacobian', { backward: (x, context) => stay(scaling.backward(x, context).x) }, /of its backward/],
    ['backward is forward', { backward: scaling.forward }, /does not undo/],
  ])('if %s, though its first weights hide that', async (_, changes, reason) => {
    const message = await refusal(() => withSwap(changes));
    expect(message).toMatch(reason);
    expect(message).toMatch(/weights moved away/);
  });

  test('if backward also reaches points that forward does not', async () => {
    const swap = defineSwap({
      forward: (x) => ({ x: x.exp(), logCorrection: x.sum() }),
      backward: (x) => ({ x: x.abs().log(), logCorrection: x.abs().log().sum().neg() }),
    });
    expect(await refusal(() => sample('gmm40', { swap }))).toMatch(/forward does not undo its backward/);
  });
});

test.each([
  ['a swap with no backward', () => defineSwap({ forward: stay }), /backward must be a function/],
  ['a misspelt key', () => defineSwap({ ...scaling, weight: () => ({}) }), /no option "weight"/],
  ['a loss with no weights', () => defineSwap({ forward: stay, backward: stay, loss: () => 0 }), /no weights/],
  ['a bare point from a swap', () => withSwap({ forward: (x) => x }), /must return { x, logCorrection }/],
  ['a point of another shape', () => withSwap({ forward: (x) => stay(x.sum()) }), /shape \[2\]/],
  ['a correction that is not summed', () => withSwap({ forward: (x) => ({ x, logCorrection: x }) }), /\.sum\(\)/],
  ['a loss that returns nothing', () => withSwap({ loss() {} }), /The loss must be a scalar/],
  ['weights that are numbers', () => withSwap({ weights: () => ({ logScale: 0 }) }), /logScale must be a tensor/],
  ['a move that is never finite', () => withSwap({ forward: (x) => stay(x.add(Number.NaN)) }), /never|not undo/],
  [
    'a misspelt weight',
    () => withSwap({ forward: (x, { weights }) => stay(x.add(weights.shift)) }),
    /no weight named "shift".*logScale/,
  ],
  ['Math.random in a swap', () => withSwap({ forward: (x) => stay(x.add(Math.random())) }), /use random.normal/],
  [
    'tf.randomNormal in an explorer',
    () => checkInvariance(defineExplorer({ move: (x) => stay(x.add(tf.randomNormal(x.shape))) }), 'gmm40'),
    /move calls .* use random.normal/,
  ],
  ['an explorer for phs', () => sample('gmm40', { explorer: walk, method: 'phs' }), /leave out --explorer/],
  ['an unknown swap', () => sample('gmm40', { swap: 'flwo' }), /one of auto, classic, flow, diffusion/],
  ['a file that is missing', () => sample('gmm40', { swap: './absent.js' }), /absent.js does not exist/],
  ['a plain object', () => sample('gmm40', { swap: { forward: stay } }), /result of defineSwap/],
  ['an explorer as the swap', () => sample('gmm40', { swap: walk }), /but is the result of defineExplorer/],
  [
    'a file that throws, by its line',
    () => sample('gmm40', { swap: edited('langevin-swap', 'lower.gradient', 'lower.slope') }),
    /TypeError.*\n.*langevin-swap.js:\d+/,
  ],
  ['training a swap with no weights', () => train(example('langevin-swap'), 'gmm40'), /nothing to train/],
  ['a width for its weights', () => train(scaling, 'gmm40', { set: { width: 4 } }), /width does not apply/],
  ["another swap's model", () => sample('gmm40', { swap: scaling, model: 'gmm2-flow' }), /is for the flow swap/],
  [
    'a network with no swap to take it',
    () => sample('gmm40', { network: example('residual-network') }),
    /no --network/,
  ],
  [
    'a network for a model that has ours',
    () => sample('gmm40', { network: example('residual-network'), model: 'gmm2-flow' }),
    /not trained with a network/,
  ],
  ['two explorers', () => sample('gmm40', { explorer: walk, set: { explorer: 'mala' } }), /only one/],
  ['an explorer for a method with its own', () => sample('gmm40', { explorer: walk, method: 'alps' }), /--explorer/],
  ['an explorer for a black box', () => sample(box, { explorer: walk }), /black box/],
  [
    'a swap for a black box that needs its gradient',
    () =>
      sample(box, {
        swap: defineSwap({ forward: (x, { upper }) => stay(x.add(upper.gradient(x).mul(0))), backward: stay }),
      }),
    /black box cannot trace/,
  ],
  ['a check on a black box', () => checkInvariance(walk, box), /black box/],
  ['a check of something else', () => checkInvariance({}, 'gmm40'), /result of defineSwap or defineExplorer/],
  [
    'a model of a fixed size that does not fit',
    () => {
      const model = tf.sequential({ layers: [tf.layers.dense({ inputShape: [3], units: 1 })] });
      return checkInvariance(defineNetwork(model), 'gmm40');
    },
    /maps 3 numbers to 1, but must map 1 to 2/,
  ],
])('%s is refused in a sentence', async (_, job, reason) => {
  expect(await refusal(job)).toMatch(reason);
});

describe('checkInvariance', () => {
  test('passes a random walk, and reports what the test rests on', async () => {
    const { passed, drift, limit, accepted } = await checkInvariance(walk, 'gmm40', { dim: 3 });
    expect(passed).toBe(true);
    expect(drift).toBeLessThan(limit);
    expect(accepted).toBeGreaterThan(10_000);
  });

  test('catches the same walk if it says that it needs no accept step', async () => {
    const explorer = defineExplorer({ move: (x, context) => walk.move(x, context).x });
    expect(await refusal(() => checkInvariance(explorer, 'gmm40'))).toMatch(/explorer is not invariant/);
  });

  test('does not pass a part that never moves', async () => {
    expect(await refusal(() => checkInvariance(defineExplorer({ move: stay }), 'gmm40'))).toMatch(
      /could not be tested/,
    );
  });
});

test("the scripts for Slurm name the user's parts", async () => {
  const [swap, explorer] = ['langevin-swap', 'barker-explorer'].map(example);
  const { scripts } = await submit('gmm40', { swap, explorer, shards: 2, out: 'unused', dryRun: true });
  expect(scripts.tune).toMatch(/--swap=\S*langevin-swap.js.* --explorer=\S*barker-explorer.js/);
});
