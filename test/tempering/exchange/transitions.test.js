import { defineTarget, real } from 'gept';
import { afterAll, describe, expect, test } from 'vitest';
import { openWasm } from '../../../src/compiler/backends/wasm/index.ts';
import { constant, tf } from '../../../src/compiler/index.ts';
import { LadderView } from '../../../src/engines/compiled/view.ts';
import { subsampledPath } from '../../../src/paths/subsampled.ts';
import { identityCoordinates } from '../../../src/references/coordinates.ts';
import { classicSwap } from '../../../src/swaps/swap.ts';
import { blackBoxLadder, compiledLadder, errorInLaw, otherState } from '../../support/discrete.js';
import { SOUND } from '../../support/invariance.js';

const device = await openWasm({ precision: 'f32', threads: 1 });
afterAll(() => device.dispose());

const transition = { rule: 'transition' };

/** A move at the target would hide a fault of the transition. */
function withoutColdMove(ladder) {
  const { ensemble } = ladder;
  ensemble.tunings = ensemble.tunings.with(-1, { ...ensemble.tunings[0], stepSize: 0 });
  return ladder;
}

/** The classic swap, with another log weight for each leg. */
const reweighted = (weigh) => ({
  inputs: {},
  bind(item, path, pair) {
    const sound = classicSwap.bind(item, path, pair);
    const leg = (name) => (state) => ({
      state,
      logWeight: weigh(sound[name](state).logWeight, name, pair, state, item),
    });
    return { up: leg('up'), down: leg('down') };
  },
});

describe('tempered transitions on three states', () => {
  const law = [0.7, 0.25, 0.05];
  const problem = { weights: law, exchange: transition };

  test.each([[[0.2, 0.5, 1]], [[0, 0.3, 0.6, 1]]])('keep the law on the levels %j', async (schedule) => {
    const compiled = withoutColdMove(await compiledLadder(device, { ...problem, schedule }));
    expect(await errorInLaw(compiled, law)).toBeLessThan(SOUND);
    expect(await errorInLaw(await blackBoxLadder({ ...problem, schedule }), law)).toBeLessThan(SOUND);
  });

  test('a journey that leaves out one leg is caught', async () => {
    const swap = reweighted((weight, leg, { index }) => (leg === 'up' ? tf.where(index.equal(0), 0, weight) : weight));
    const ladder = withoutColdMove(await compiledLadder(device, { ...problem, schedule: [0.2, 0.5, 1], swap }));
    expect(await errorInLaw(ladder, law)).toBeGreaterThan(SOUND);
  });
});

describe('a coin of bias 0.2, 0.5 or 0.8 that fell 1, 1, 1, 0, with 1, 2 and 4 rows', () => {
  const law = [64, 625, 1024].map((weight) => weight / 1713);
  const target = defineTarget({
    parameters: { k: real() },
    rows: 4,
    logLikelihood({ k }, rows) {
      const bias = k.mul(0.3).add(0.2);
      return tf
        .where(constant([1, 1, 1, 0]).gather(rows).equal(1), bias, tf.sub(1, bias))
        .log()
        .sum();
    },
  });
  const open = (rotates, parts) => {
    const path = subsampledPath(target, identityCoordinates(1), { sizes: [1, 2, 4], order: [3, 0, 1, 2], rotates });
    return compiledLadder(device, { target, path, schedule: [0.25, 0.5, 1], ...parts });
  };

  test('spt gives the cold law', async () => {
    expect(await errorInLaw(await open(false), law)).toBeLessThan(SOUND);
  });

  test('stt gives it with no move at the target', async () => {
    expect(await errorInLaw(withoutColdMove(await open(true, { exchange: transition })), law)).toBeLessThan(SOUND);
  });

  test('spt with fresh subsets in each scan is caught', async () => {
    expect(await errorInLaw(await open(true), law)).toBeGreaterThan(SOUND);
  });

  /** The paper's Algorithm 2 comes back by the moves of the level ahead, and weighs after them. */
  async function comingBackAsPrinted(weighing) {
    const bind = (item, path, pair) => {
      const { up, down } = weighing.bind(item, path, pair);
      const move = { logDensity: (z) => path.logDensity(z, pair.upper), tuning: { stepSize: 1 } };
      return { down, up: (z, random) => up(otherState.explore(z, { ...move, random: random.fork(1) }).state) };
    };
    const ladder = withoutColdMove(await open(true, { exchange: transition, swap: { inputs: {}, bind } }));
    const run = ladder.ensemble.run.bind(ladder.ensemble);
    const isKept = ({ kind, first, reversed }) => kind === 'transport' || first === 0 || !reversed;
    ladder.ensemble.run = (scans) => run(scans.map((scan) => ({ ...scan, actions: scan.actions.filter(isKept) })));
    return ladder;
  }

  const addingRatios = reweighted((weight, leg, { index }, _, item) => {
    const before = new LadderView(item, 1).read('transition', 0).logRatio;
    const rise = (logRatio) => logRatio.sub(before).softplus();
    return leg === 'up' ? rise(weight) : tf.where(index.equal(1), weight, rise(weight.neg()).neg());
  });

  test.each([
    ['as printed, which adds its ratios', addingRatios, [0.0338, 0.3908, 0.5753]],
    ['with only the way back as printed', classicSwap, [0.0177, 0.3568, 0.6255]],
  ])('stt %s is caught, and gives its known law', async (_, weighing, wrongLaw) => {
    const ladder = await comingBackAsPrinted(weighing);
    expect(await errorInLaw(ladder, law)).toBeGreaterThan(SOUND);
    expect(await errorInLaw(ladder, wrongLaw)).toBeLessThan(SOUND);
  });

  const byPowers = reweighted((_, __, { lower, upper }, z) => target.logDensity(z).mul(upper.s.sub(lower.s)));

  test('either with the ratio of power tempering is caught', async () => {
    expect(await errorInLaw(await open(false, { swap: byPowers }), law)).toBeGreaterThan(SOUND);
    const stt = withoutColdMove(await open(true, { swap: byPowers, exchange: transition }));
    expect(await errorInLaw(stt, law)).toBeGreaterThan(SOUND);
  });
});
