import { afterAll, describe, expect, test } from 'vitest';
import { openWasm } from '../../../src/compiler/backends/wasm/index.ts';
import { range } from '../../../src/compiler/graph/shape.ts';
import { tf } from '../../../src/compiler/index.ts';
import { plainFunction } from '../../../src/targets/black-box/plain-function.ts';
import { pickers } from '../../../src/tempering/exchange/picking.ts';
import { blackBoxLadder, compiledLadder, errorInLaw, explorerOf } from '../../support/discrete.js';
import { SOUND } from '../../support/invariance.js';

const device = await openWasm({ precision: 'f32', threads: 1 });
afterAll(() => device.dispose());

const rules = {
  lpt: { rule: 'line', attempts: 1 },
  lpt2: { rule: 'line', attempts: 2 },
  lptc: { rule: 'circle', attempts: 1 },
  lptc2: { rule: 'circle', attempts: 2 },
};
const law = [0.7, 0.2, 0.1];
const schedule = [0.1, 0.3, 0.6, 1];

describe('one attempt, on every state of four levels and their pointers', () => {
  function legalPointers({ rule, attempts }) {
    const all = range(rule === 'line' ? 4 : 3).flatMap((at) => [1, -1].map((heading) => [at, heading]));
    const legal = all.filter(([at, heading]) => rule === 'circle' || (at + heading >= 0 && at + heading < 4));
    if (attempts === 1) return legal.flatMap((own) => [1, -1].map((heading) => [...own, -1, heading]));
    return legal.flatMap((own) => legal.filter(([at]) => at !== own[0]).map((other) => [...own, ...other]));
  }

  /** |ρP − ρ|₁, for ρ the product of the levels times the uniform law on the pointers. */
  function imbalance(by, { sign = 1, onRejection = (_, after) => after } = {}) {
    const choose = plainFunction((pointers) => {
      const { pair, ifAccepted, ifRejected } = pickers[by.rule](by, { pointers, pairs: tf.scalar(3) });
      return tf.concat([pair.reshape([1]), ifAccepted, ifRejected]);
    }, 4);
    const level = (n, state) => law[state] ** schedule[n] / law.reduce((sum, p) => sum + p ** schedule[n], 0);
    const flows = new Map();
    // A lone pointer's partner is off the ladder, and its direction means nothing.
    const keyOf = (states, pointers) => `${states} ${by.attempts === 1 ? pointers.slice(0, 2) : pointers}`;
    const add = (key, mass) => flows.set(key, (flows.get(key) ?? 0) + mass);
    const pointerStates = legalPointers(by);
    for (const states of range(81).map((code) => range(4).map((n) => Math.floor(code / 3 ** n) % 3))) {
      const mass = states.reduce((product, state, n) => product * level(n, state), 1 / pointerStates.length);
      for (const pointers of pointerStates) {
        const [n, ...next] = choose(pointers);
        const ratio = (law[states[n]] / law[states[n + 1]]) ** (sign * (schedule[n + 1] - schedule[n]));
        const chance = Math.min(1, ratio);
        add(keyOf(states, pointers), -mass);
        add(keyOf(states.with(n, states[n + 1]).with(n + 1, states[n]), next.slice(0, 4)), mass * chance);
        add(keyOf(states, onRejection(pointers, next.slice(4))), mass * (1 - chance));
      }
    }
    return [...flows.values()].reduce((sum, flow) => sum + Math.abs(flow), 0);
  }

  test.each(Object.entries(rules))('%s keeps the law', (_, by) => expect(imbalance(by)).toBeLessThan(1e-12));

  test('the broken twins miss it by their known amounts', () => {
    expect(imbalance(rules.lpt, { sign: -1 })).toBeCloseTo(0.39, 2);
    expect(imbalance(rules.lptc, { sign: -1 })).toBeCloseTo(0.39, 2);
    expect(imbalance(rules.lpt, { onRejection: (before) => before })).toBeCloseTo(0.15, 2);
    const wrapsAnyway = ([at, heading], after) => (at === 0 && heading < 0 ? after.with(0, 2) : after);
    expect(imbalance(rules.lptc, { onRejection: wrapsAnyway })).toBeCloseTo(0.049, 3);
  });
});

const baselines = {
  'random-pair': { rule: 'random-pair', attempts: 1 },
  'random-pairs': { rule: 'random-pair', attempts: 2 },
  'random-parity': { rule: 'random-parity', key: [1, 2] },
};

describe.each(Object.entries({ ...rules, ...baselines }))('%s', (_, exchange) => {
  test.each([
    ['compiled', () => compiledLadder(device, { weights: law, schedule, exchange })],
    ['black-box', () => blackBoxLadder({ weights: law, schedule, exchange, copies: 24 })],
  ])('gives a %s ladder the cold law and the known rates of swaps', async (_, open) => {
    const ladder = await open();
    expect(await errorInLaw(ladder, law)).toBeLessThan(SOUND);
    const { levels } = await ladder.statistics();
    [0.91205, 0.87225, 0.85249].forEach((rate, n) => {
      const { swaps, acceptedSwaps } = levels[n];
      // A chance varies less than a coin does, which allows for the chances' correlation.
      expect(Math.abs(acceptedSwaps / swaps - rate)).toBeLessThan(SOUND * Math.sqrt((rate * (1 - rate)) / swaps));
    });
  });
});

test.each([
  ['lptc', 0.5],
  ['lptc2', 0.5],
  ['lpt', 1 / 16],
  ['lpt2', 0.14],
])('under %s, a label that only the hottest level redraws reaches the target with chance %s', async (name, chance) => {
  const leg = (logWeight) => (state) => ({ state, logWeight: tf.scalar(logWeight) });
  const ladder = await compiledLadder(device, {
    weights: [1, 2],
    schedule: [0, 0.25, 0.5, 0.75, 1],
    exchange: rules[name],
    copies: 64,
    explorer: explorerOf((z) => z),
    swap: { inputs: {}, bind: () => ({ up: leg(Math.log(0.7)), down: leg(0) }) },
  });
  expect(await errorInLaw(ladder, [1 - chance, chance], { burn: 600, scans: 400 })).toBeLessThan(SOUND);
});
