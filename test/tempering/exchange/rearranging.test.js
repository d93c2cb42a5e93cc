import { afterAll, afterEach, describe, expect, test, vi } from 'vitest';
import { openWasm } from '../../../src/compiler/backends/wasm/index.ts';
import { range } from '../../../src/compiler/graph/shape.ts';
import { hostFunction, tf } from '../../../src/compiler/index.ts';
import { actionsOf } from '../../../src/tempering/exchange/actions.ts';
import { rearrange, rearrangers } from '../../../src/tempering/exchange/rearranging.ts';
import { blackBoxLadder, compiledLadder, errorInLaw, explorerOf } from '../../support/discrete.js';
import { SOUND } from '../../support/invariance.js';

const device = await openWasm({ precision: 'f32', threads: 1 });
afterAll(() => device.dispose());
afterEach(() => vi.restoreAllMocks());

const ugpt = { rule: 'permutation', block: 5, weighted: false };
const wgpt = { ...ugpt, weighted: true };

function breakRule(name, mistake) {
  const sound = rearrangers[name];
  vi.spyOn(rearrangers, name).mockImplementation((seated) => mistake(seated, sound));
}

describe('permutations of three states with energies 0, 1 and 3', () => {
  const problem = { weights: [0, -1, -3].map(Math.exp), schedule: [0.25, 0.5, 1] };
  const law = [0.705385, 0.259496, 0.035119];
  const permute = hostFunction(
    (positions, potentials, uniforms) => Object.values(rearrange(wgpt, { positions, potentials, uniforms })),
    [[3], [3], [2]],
  );

  test('arrangements and weights have their known chances', () => {
    const chances = {};
    for (const i of range(500)) {
      const [order] = permute(problem.schedule, [-3, -1, 0], [(i + 0.5) / 500, 0.5]);
      const coldFirst = [...order]
        .map((level) => 2 - level)
        .reverse()
        .join('');
      chances[coldFirst] = (chances[coldFirst] ?? 0) + 1 / 500;
    }
    const known = { '012': 0.364923, '021': 0.221337, 102: 0.221337, 120: 0.104552, 201: 0.049387, 210: 0.038463 };
    for (const [name, chance] of Object.entries(known)) expect(Math.abs(chances[name] - chance)).toBeLessThan(1 / 500);
    const [, logWeights] = permute(problem.schedule, [-3, -1, 0], [0.5, 0.5]);
    [0.08785, 0.32589, 0.586261].forEach((weight, j) => {
      expect(Math.exp(logWeights[j])).toBeCloseTo(weight, 5);
    });
  });

  test.each([-Infinity, Number.NaN, Infinity])('a draw of the reference with potential %s stays there', (potential) => {
    for (const uniform of [1e-9, 0.5, 1 - 1e-16]) {
      const [order, logWeights] = permute([0, 1e-9, 1], [potential, -1, 0], [uniform, 0.5]);
      expect([order[0], Math.exp(logWeights[0])]).toEqual([0, 0]);
    }
  });

  const longLadder = { schedule: [0, 0.1, 0.2, 0.3, 0.5, 0.7, 1], exchange: { ...wgpt, block: 3 } };
  const cases = [
    ['ugpt', { exchange: ugpt }],
    ['wgpt', { exchange: wgpt }],
    ['psdpt', { exchange: { rule: 'similar-pair' } }],
    ['wgpt in blocks', longLadder],
  ];

  test.each(cases)('%s gives the cold law', async (_, parts) => {
    expect(await errorInLaw(await compiledLadder(device, { ...problem, ...parts }), law)).toBeLessThan(SOUND);
  });

  test.each(cases)('%s gives it on a black box', async (_, parts) => {
    expect(await errorInLaw(await blackBoxLadder({ ...problem, ...parts }), law)).toBeLessThan(SOUND);
  });

  test('blocks let states cross a long ladder, and give its log Z', async () => {
    const ladder = await compiledLadder(device, { ...problem, ...longLadder });
    await ladder.run(30);
    await ladder.beginRound();
    await ladder.run(100);
    const { roundTrips, logZ } = await ladder.statistics();
    expect(roundTrips).toBeGreaterThan(1024);
    const exact = Math.log((1 + Math.exp(-1) + Math.exp(-3)) / 3);
    expect(Math.abs(logZ.estimate - exact)).toBeLessThan(SOUND * logZ.standardError);
  });

  const inverted = (seated, sound) => {
    const { order, logWeights } = sound(seated);
    return { order: tf.oneHot(order.toInt(), 3).argMax(0).toFloat(), logWeights };
  };

  test('the inverse permutation is caught, on both kinds of target', async () => {
    breakRule('permutation', inverted);
    const setup = { ...problem, exchange: ugpt };
    expect(await errorInLaw(await compiledLadder(device, setup), law)).toBeGreaterThan(SOUND);
    expect(await errorInLaw(await blackBoxLadder(setup), law)).toBeGreaterThan(SOUND);
  });

  test.each([
    ['the identity and the swaps of neighbours', ['012', '102', '021']],
    ['all but the identity', ['102', '021', '120', '201', '210']],
  ])('drawing from %s, which are no group, is caught', async (_, names) => {
    const orders = names.map((name) => [...name].map(Number));
    breakRule('permutation', ({ positions, potentials, uniforms }) => {
      const chances = potentials
        .gather(tf.tensor(orders, undefined, 'int32'))
        .mul(positions)
        .sum(1)
        .softmax();
      return { order: tf.gather(orders, chances.cumsum().less(uniforms.gather(0)).sum().toInt()) };
    });
    expect(await errorInLaw(await compiledLadder(device, { ...problem, exchange: ugpt }), law)).toBeGreaterThan(SOUND);
  });

  test('weights given to the wrong states are caught, and so are none', async () => {
    const ladder = () => compiledLadder(device, { ...problem, exchange: wgpt });
    expect(await errorInLaw(await ladder(), law, { ignoresWeights: true })).toBeGreaterThan(SOUND);
    breakRule('permutation', (seated, sound) => {
      const { order, logWeights } = sound(seated);
      return { order, logWeights: logWeights.gather(order.toInt()) };
    });
    expect(await errorInLaw(await ladder(), law)).toBeGreaterThan(SOUND);
  });

  test('a similar pair that is always swapped is caught', async () => {
    breakRule('similar-pair', (seated, sound) => sound({ ...seated, uniforms: seated.uniforms.mul([1, 0]) }));
    const ladder = await compiledLadder(device, { ...problem, exchange: { rule: 'similar-pair' } });
    expect(await errorInLaw(ladder, law)).toBeGreaterThan(SOUND);
  });
});

test('the two partitions of any ladder join every pair, and end with a whole block at the target', () => {
  for (const block of [2, 3, 4, 5, 6]) {
    for (let chains = 2; chains < 30; chains++) {
      const [, { partitions }] = actionsOf({ ...wgpt, block }, chains, 0);
      const joined = new Set(partitions.flat().flatMap(({ first, count }) => range(count - 1).map((k) => first + k)));
      expect([...joined].sort((a, b) => a - b)).toEqual(range(chains - 1));
      expect(partitions.at(-1)[0]).toEqual({ first: Math.max(chains - block, 0), count: Math.min(block, chains) });
    }
  }
});

describe('two workers at 0.3 that feed a chain on (0.6, 0.1, 0.3)', () => {
  const law = [0.6, 0.1, 0.3];
  const problem = { weights: law, schedule: [0.3, 0.3, 1], exchange: { rule: 'particle', power: 1 } };

  test.each([
    ['compiled', () => compiledLadder(device, problem)],
    ['black-box', () => blackBoxLadder(problem)],
  ])('a %s ladder keeps the law, and accepts 0.930040', async (_, open) => {
    const ladder = await open();
    expect(await errorInLaw(ladder, law)).toBeLessThan(SOUND);
    const { swaps, acceptedSwaps } = (await ladder.statistics()).levels[2];
    expect(Math.abs(acceptedSwaps / swaps - 0.93004)).toBeLessThan(SOUND * Math.sqrt((0.93 * 0.07) / swaps));
  });

  test.each([
    ['their own law', law.map((p) => p ** 0.3), law],
    ['another law', [0.2, 0.2, 0.6], [0.319, 0.091, 0.59]],
  ])('workers that are drawn afresh from %s decide that of a chain with no move', async (_, weights, expected) => {
    const passed = tf.cumsum(weights).div(tf.sum(weights)).arraySync().slice(0, 2);
    const explorer = explorerOf((z, { random, place }) =>
      tf.where(place.level.s.less(1), random.uniform().greater(passed).toFloat().sum(0, true), z),
    );
    expect(await errorInLaw(await compiledLadder(device, { ...problem, explorer }), expected)).toBeLessThan(SOUND);
  });

  test('with every chain at the target, as in phs, every offer is taken', async () => {
    const ladder = await compiledLadder(device, {
      weights: law,
      schedule: [1, 1, 1],
      exchange: { rule: 'particle', power: 0 },
    });
    expect(await errorInLaw(ladder, law)).toBeLessThan(SOUND);
    expect((await ladder.statistics()).levels[2].acceptedSwaps).toBe(1024 * 200);
  });

  test.each([
    ['without the factor in S', (gap, gain) => gap.sub(1).mul(gain)],
    ['with the ratio of plain tempering', (gap, gain) => gap.mul(gain)],
  ])('an exchange %s is caught', async (_, logRatio) => {
    breakRule('particle', ({ positions, potentials, uniforms }) => {
      const [first, second, mother] = potentials.unstack();
      const isFirst = uniforms.gather(0).less(first.sub(second).sigmoid());
      const chance = logRatio(tf.sub(1, positions.gather(0)), tf.where(isFirst, first, second).sub(mother)).exp();
      return { order: tf.where(uniforms.gather(1).less(chance), tf.where(isFirst, [2, 1, 0], [0, 2, 1]), [0, 1, 2]) };
    });
    expect(await errorInLaw(await compiledLadder(device, problem), law)).toBeGreaterThan(SOUND);
  });

  test('copying a worker in place of exchanging is caught', async () => {
    breakRule('particle', (seated, sound) => ({
      order: tf.where([false, false, true], sound(seated).order, [0, 1, 2]),
    }));
    // Workers that forgot their state in one move would hide this fault, so these step only to a neighbour.
    const explorer = explorerOf((z, { logDensity, random }) => {
      const proposal = z.add(tf.where(random.uniform().less(0.5), 1, -1)).clipByValue(0, 2);
      return tf.where(
        random
          .uniform()
          .log()
          .less(logDensity(proposal).sub(logDensity(z))),
        proposal,
        z,
      );
    });
    expect(await errorInLaw(await compiledLadder(device, { ...problem, explorer }), law)).toBeGreaterThan(SOUND);
  });
});
