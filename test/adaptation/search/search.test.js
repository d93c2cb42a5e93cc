// The search for modes, on targets that have misled it.
import * as gept from 'gept';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { component, problemOf, seededRandom, withTruths } from '../../../scripts/problems/families.js';
import { logTermsOf } from '../../../scripts/problems/mixture.js';
import { blackBoxTarget, compiledTarget } from '../../../scripts/problems/targets.js';
import { distinctModes } from '../../../src/adaptation/search/distinct.ts';
import { relabellings } from '../../../src/adaptation/search/relabellings.ts';
import { addStarts, modesOf, newSearch, runSearch, searchSummary } from '../../../src/adaptation/search/search.ts';
import { isUnfinished } from '../../../src/adaptation/search/state.ts';
import { openWasm } from '../../../src/compiler/backends/wasm/index.ts';
import { tf } from '../../../src/compiler/index.ts';
import { loadTarget } from '../../../src/io/target-file.ts';
import { betaBinomial } from '../../support/beta-binomial.js';
import { searched, searchOf } from '../../support/search.js';

const { defineBlackBox, defineTarget, normal, simplex, uniform } = gept;

let device;
beforeAll(async () => {
  device = await openWasm({ precision: 'f64', threads: 1 });
});
afterAll(() => device.dispose());

const effort = 0.1;
const caseOf = async (name) => (await loadTarget(`test/cases/targets/${name}.mjs`)).target;
const masses = (modes) => modes.map(({ logMass }) => Math.exp(logMass));
const closeTo = (values, digits) => values.map((value) => expect.closeTo(value, digits));
const weightsOf = ({ components }) => components.map(({ weight }) => weight).sort((a, b) => b - a);

function inUnits(problem, unit) {
  const times = (values, factor) => values.map((value) => value * factor);
  const components = problem.components.map(({ weight, mean, scales, rows }) => ({
    weight,
    mean: times(mean, unit),
    scales: times(scales, unit),
    rows: rows.map((row) => times(row, 1 / unit)),
  }));
  return { ...problem, components };
}

/** For each distinct mode with a twentieth of the heaviest's mass, the component that is highest at its mean. */
async function owners(problem, { search, state }) {
  const [logTerms, modes] = [logTermsOf(problem), modesOf(state, 3)];
  const terms = (await distinctModes(search, modes)).map((k) => logTerms(modes[k].gaussian.shift));
  return terms.map((each) => each.indexOf(Math.max(...each))).sort((a, b) => a - b);
}

describe('each component is found once', () => {
  test.each(['heavy', 'bananas', 'sharp-bananas', 'funnels', 'crowd'])('%s', async (family) => {
    const problem = problemOf(family, 1, 6);
    const found = await searched(device, compiledTarget(gept, problem), { effort: 0.2 });
    expect(await owners(problem, found)).toEqual(problem.components.map((_, k) => k));
    expect(isUnfinished(found.state)).toBe(false);
  });
});

describe.each([
  ['compiled', compiledTarget, effort],
  ['a black box', blackBoxTarget, 1],
])('%s', (_, targetOf, effort) => {
  test.each([1e-8, 1, 1e12])('a spike on the flank of a wide mode has its weight, in units of %s', async (unit) => {
    const problem = inUnits(problemOf('spike', 2, 8), unit);
    const { modes, state } = await searched(device, targetOf(gept, problem), { effort });
    expect(masses(modes)).toEqual(closeTo(weightsOf(problem), 1));
    expect(state.improper).toBeNull();
  });

  test('the search goes on from any yield as if it had not stopped', async () => {
    const search = await searchOf(device, targetOf(gept, problemOf('bananas', 2, 2)), { effort: effort / 8 });
    const [whole, stored, shares] = [newSearch(search), [], []];
    // With a clock that races, it yields after every batch of evaluations.
    let now = 0;
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => (now += 1000));
    for await (const share of runSearch(search, whole)) {
      if (shares.push(share) % 97 === 0) stored.push(structuredClone(whole));
    }
    clock.mockRestore();
    expect(shares).toEqual(shares.toSorted((a, b) => a - b));
    expect(shares.at(-1)).toBeGreaterThan(0.8);
    expect(stored.length).toBeGreaterThan(3);
    for (const state of [stored[0], stored[stored.length >> 1], stored.at(-1)]) {
      for await (const _ of runSearch(search, state));
      expect(state).toEqual(whole);
    }
  });
});

test('a slab with no peak of its own is fitted', async () => {
  const { modes } = await searched(device, await caseOf('spike-centred'), { effort });
  expect(masses(modes).map((mass) => mass * 2 ** 10)).toEqual(closeTo([0.9, 0.1], 2));
});

test('there is no cap on the number of modes', async () => {
  const { modes, state } = await searched(device, await caseOf('eggbox'), { effort: 0.3 });
  expect(modes).toHaveLength(108);
  expect(isUnfinished(state)).toBe(false);
});

test('the rings that rotation makes are not cut into ever more pieces', async () => {
  const { target } = await loadTarget('dw4', {});
  const { modes, state } = await searched(device, { ...target, symmetry: undefined });
  expect(modes.length).toBeLessThan(200);
  expect(isUnfinished(state)).toBe(true);
});

test('both signs of a field of double wells are found, with equal mass', async () => {
  const { target } = await loadTarget('phi4', { dim: 64 });
  const [first, second] = (await searched(device, target, { effort })).modes;
  expect(first.peak.shift[0]).toBeCloseTo(-second.peak.shift[0], 2);
  expect(first.logMass - second.logMass).toBeLessThan(1);
});

test('a search that cannot list the modes says so', async () => {
  const endless = defineTarget({
    parameters: { x: uniform(0, 1000, { shape: [3] }) },
    logLikelihood: ({ x }) => x.cos().sum().mul(20),
  });
  expect(isUnfinished((await searched(device, endless, { effort: 0.01 })).state)).toBe(true);
});

test.each([1, 2, 3, 4, 5])('a black box gives up all four of its far modes, with seed %i', async (seed) => {
  const { modes, search } = await searched(device, await caseOf('far-black-box'), { seed });
  expect(masses(modes)).toEqual(closeTo([0.25, 0.25, 0.25, 0.25], 3));
  expect(search.evaluator.counts.density).toBeLessThan(80_000);
});

test.each([
  ['compiled', defineTarget, ({ x }) => tf.where(x.sub(700).abs().less(0.5), 0, -Infinity)],
  ['a black box', defineBlackBox, ({ x }) => (Math.abs(x - 700) < 0.5 ? 0 : -Infinity)],
])('a density that is finite on 1 in 2,000 of the prior is found: %s', async (_, define, logLikelihood) => {
  const target = define({ parameters: { x: uniform(0, 2000) }, logLikelihood });
  for (const seed of [1, 2, 3]) {
    const { modes } = await searched(device, target, { seed, effort });
    expect(2000 / (1 + Math.exp(-modes[0].peak.shift[0]))).toBeCloseTo(700, -0.1);
  }
});

test('a density that never falls off is improper, and one with a floor is not', async () => {
  expect((await searched(device, await caseOf('improper'), { effort })).state.improper).toBe(0);
  expect((await searched(device, await caseOf('sentinel'), { effort })).state.improper).toBeNull();
});

const needle = [40, -70, 90, 10, 55, -20];
const needleOn = (background) =>
  defineTarget({ dim: 6, logDensity: (x) => normal(needle, 0.01).logProb(x).sum().maximum(background(x)) });

test('a start from outside takes a finished search up again, and can overturn its verdict', async () => {
  const { search, state } = await searched(
    device,
    needleOn(() => -1e4),
    { effort },
  );
  expect(state.improper).not.toBeNull();
  addStarts(state, [needle.map((value) => value + 0.1)]);
  for await (const _ of runSearch(search, state));
  expect(state.improper).toBeNull();
  expect(masses(modesOf(state))).toEqual(closeTo([1], 6));
});

test('a basin as large as the summary says is found 19 times in 20', async () => {
  // A second mode whose basin is a slab of the prior, with nothing outside it to lead there.
  const withBasin = (share) =>
    defineBlackBox({
      parameters: { x: uniform(0, 1), y: uniform(0, 1) },
      logLikelihood: ({ x, y }) =>
        Math.abs(x - 0.83) < share / 2
          ? -200 * (((x - 0.83) / share) ** 2 + (y - 0.2) ** 2)
          : -200 * ((x - 0.3) ** 2 + (y - 0.6) ** 2),
    });
  const { smallestBasin } = searchSummary((await searched(device, withBasin(0))).state);
  expect(smallestBasin).toBeLessThan(0.5);
  let found = 0;
  for (let seed = 1; seed <= 20; seed++) {
    const { modes } = await searched(device, withBasin(smallestBasin), { seed });
    if (modes.some(({ peak }) => peak.shift[0] > 0 && peak.shift[1] < -1)) found++;
  }
  // Two standard errors below 19.
  expect(found).toBeGreaterThanOrEqual(17);
});

test('modes of widths 1 and 3 are both found 160 apart in 10 dimensions, off the origin', async () => {
  const random = seededRandom('far', 1);
  const [centre, way] = [random.normals(10), random.normals(10)];
  const at = (reach) => centre.map((value, i) => 50 * value + (reach * way[i]) / Math.hypot(...way));
  const components = [
    component(random, at(80), { width: 1, aspect: 1, weight: 0.2 }),
    component(random, at(-80), { width: 3, aspect: 1, weight: 0.8 }),
  ];
  const problem = withTruths({ dim: 10, shape: { kind: 'gaussian' }, components });
  expect(masses((await searched(device, compiledTarget(gept, problem))).modes)).toEqual(closeTo([0.8, 0.2], 6));
}, 60_000);

const modeAt = (...x) => ({ peak: { shift: Float64Array.from(x), factor: new Float64Array(x.length).fill(0.01) } });

test('labels are exchanged in every parameter at once', () => {
  const target = defineTarget({
    parameters: { mu: normal(0, 1, { shape: [2, 2] }), sd: normal(0, 1, { shape: [2] }), w: simplex(2) },
    logLikelihood: ({ mu }) => mu.sum(),
  });
  expect(relabellings(target, [modeAt(1, 2, 3, 4, 5, 6, 7)])).toEqual([[3, 2, 1, 0, 5, 4, 6]]);
});

test('a plain density is relabelled as its modes show', () => {
  const target = defineTarget({ dim: 4, logDensity: (x) => x.sum() });
  expect(relabellings(target, [modeAt(1, 2, 3, 9), modeAt(2, 3, 1, 9)])).toEqual([[1, 2, 0, 3]]);
  expect(relabellings(target, [modeAt(1, 2, 3, 9), modeAt(2, 3, 1, 8)])).toEqual([]);
});

test('one mode of three sinusoids leads to all six', async () => {
  const { target } = await loadTarget('examples/sinusoids.js', { data: 'examples/data/signal.csv' });
  const frequencies = [0.07, 0.19, 0.33].map((frequency) => Math.log(frequency / (0.5 - frequency)));
  const starts = [[...frequencies, 1.4, -0.4, 0.4, -0.6, -0.9, 0.6, -0.4]];
  const modes = modesOf((await searched(device, target, { starts, effort })).state, 5);
  expect(modes).toHaveLength(6);
  for (const { logDensity } of modes) expect(logDensity).toBeCloseTo(modes[0].logDensity, 2);
});

test('a peak that rounding makes is no mode', async () => {
  const starts = [40, 42, 44, 46].flatMap((a) => [30, 40, 45].map((b) => [a, b]));
  const { modes } = await searched(device, betaBinomial(), { starts, effort });
  expect(Math.max(...modes[0].peak.shift)).toBeLessThan(5);
});
