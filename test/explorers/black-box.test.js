// Each move of a black box leaves its level invariant, and a broken twin of it does not.
import { defineBlackBox, normal } from 'gept';
import { describe, expect, test } from 'vitest';
import { treeModel } from '../../examples/classification-tree.js';
import { models } from '../../examples/counts.js';
import { featureModel } from '../../examples/latent-features.js';
import { greenHastie } from '../../scripts/reproduce/support/green-hastie.js';
import { oneHitStep, resimulate } from '../../src/explorers/black-box/one-hit.ts';
import { identityCoordinates } from '../../src/references/coordinates.ts';
import { standardNormalReference } from '../../src/references/reference.ts';
import { chainMeans, designWith, drift, errorOf } from '../support/black-boxes.js';
import { SOUND } from '../support/invariance.js';

async function expectInvariant(setup) {
  const { drift: found, moved } = await drift(setup);
  expect(found).toBeLessThan(SOUND);
  expect(moved).toBeGreaterThan(0.05);
}

const expectCaught = async (setup) => expect((await drift(setup)).drift).toBeGreaterThan(SOUND);

describe('moves along lines', () => {
  // Halfway from N(0, I) to N((3, 0), diag(1/3, 1/7)) is N((2.25, 0), diag(1/2, 1/4)).
  const logDensity = ([a, b]) => -1.5 * (a - 3) ** 2 - 3.5 * b * b;
  const coordinates = { shift: new Float64Array(2), factor: Float64Array.of(1, 0, 0.5, 0.7) };
  const linear = { coordinates, reference: standardNormalReference(2), varianceRatio: 1 };
  const setup = (explorer, fn = logDensity) => ({
    target: defineBlackBox({ dim: 2, logDensity: fn }),
    design: designWith({ explorer, linear }),
    // One width is so short that stepping out meets its limit.
    level: { s: 0.5, widths: [0.1, 2] },
    draw: (random) => ({ state: [2.25 + random.normal() * Math.SQRT1_2, random.normal() / 2] }),
    moments: [([a]) => a, ([, b]) => b, ([a]) => (a - 2.25) ** 2, ([, b]) => b * b, ([a, b]) => a * b],
  });

  test.each(['slice', 'walk'])('%s is invariant', (explorer) => expectInvariant(setup(explorer)));
  test('an asynchronous density gives the same moves', async () => {
    const [now, later] = [logDensity, async (x) => logDensity(x)].map((fn) =>
      drift({ ...setup('slice', fn), count: 100 }),
    );
    expect(await later).toEqual(await now);
  });
  test('a slice that steps out on one side only is caught', () =>
    expectCaught({ ...setup('slice'), tamper: (random) => ({ ...random, integer: () => 0 }) }));
  test('a walk that leans one way is caught', () =>
    expectCaught({ ...setup('walk'), tamper: (random) => ({ ...random, normal: () => random.normal() + 0.5 }) }));
});

describe('jumps between models', () => {
  // With no likelihood the posterior is the prior. The proposals are wrong in place and in width.
  const target = defineBlackBox({
    models: [
      { weight: 3, parameters: { a: normal(0, 1) }, logLikelihood: () => 0 },
      { parameters: { b: normal(1, 2, { shape: [2] }) }, logLikelihood: () => 0 },
    ],
  });
  const gaussians = [{ shift: Float64Array.of(0.5), factor: Float64Array.of(0.7) }, identityCoordinates(2)];
  const setup = (df, isUniform) => ({
    target,
    design: designWith({ explorer: 'walk', jumps: { gaussians, shares: [0.4, 0.6], df, isUniform } }),
    level: { s: 1 },
    draw: ({ uniform, normal }) => ({
      state: uniform() < 0.75 ? { model: 0, x: [normal()] } : { model: 1, x: [1 + 2 * normal(), 1 + 2 * normal()] },
    }),
    moments: [({ model }) => model, ({ x }) => x[0], ({ x }) => x[0] ** 2],
  });

  test.each([
    [0, true],
    [3, false],
    [8, true],
  ])('are invariant with df %i and uniform %s', (df, isUniform) => expectInvariant(setup(df, isUniform)));
  test('a proposal that is not drawn as its density says is caught', () =>
    expectCaught({ ...setup(0, true), tamper: (random) => ({ ...random, normal: () => random.normal() / 3 }) }));
});

describe("the user's own moves", () => {
  const data = { label: [0, 1, 1, 0], a: [1, 2, 3, 4], b: [2, 1, 4, 3] };
  const trees = { ...treeModel(data, { cuts: 2 }), logLikelihood: () => 0 };
  const setup = (definition) => {
    const target = defineBlackBox(definition);
    const moments = target.names.map((_, i) => (state) => target.report(state)[i]);
    return {
      target,
      design: designWith(),
      level: { s: 1 },
      draw: (random) => ({ state: target.draw(random) }),
      moments,
      count: 1500,
    };
  };

  test("those of the example's trees keep their prior", () => expectInvariant(setup(trees)));
  test('without their ratio of proposals they are caught', () => {
    const regrow = (tree, context) => ({ proposal: trees.moves[0](tree, context).proposal });
    return expectCaught(setup({ ...trees, moves: [regrow] }));
  });
  test("the example's Gibbs step keeps the Indian buffet at power 0", () => {
    const features = featureModel([[1.5, -1, 0]]);
    return expectInvariant(
      setup({ ...features, moves: [(state, { random }) => features.moves[0](state, { random, power: 0 })] }),
    );
  });
});

describe('the moves of a simulator', () => {
  // θ is 0, 1 or 2, and a distance is U^(1/(θ + 1)), so it hits with chance ε^(θ + 1).
  const tolerance = 0.6;
  const distance = (theta, { random }) => random.uniform() ** (1 / (theta + 1));
  const other = (theta, random) => (theta + 1 + random.integer(2)) % 3;
  const target = defineBlackBox({
    draw: (random) => random.integer(3),
    logPrior: () => 0,
    moves: [(theta, { random }) => ({ proposal: other(theta, random) })],
    report: (theta) => ({ theta }),
    distance,
    tolerance,
  });
  function draw(random) {
    const state = random.integer(3);
    const found = distance(state, { random });
    return found <= tolerance ? { state, distance: found } : draw(random);
  }
  const setup = (rounds, sweep) => ({
    target,
    design: designWith({ tolerances: { least: tolerance, scale: 1, rounds } }),
    level: { s: 1 },
    draw,
    moments: [(theta) => Number(theta === 0), (theta) => theta, (_, point) => point.distance],
    count: 6000,
    sweep,
  });

  test.each([1, 3, Infinity])('the 1-hit kernel is invariant with up to %d rounds', (rounds) =>
    expectInvariant(setup(rounds)),
  );
  test('a race whose ties are rejected is caught', () =>
    expectCaught(
      setup(Infinity, async (walk, from) => {
        const to = await oneHitStep({ tolerance, rounds: Infinity })(walk, from, other(from.state, walk.random), 0);
        return distance(from.state, walk) <= tolerance ? from : to;
      }),
    ));
  test("the slow swap's fresh distance is invariant", () =>
    expectInvariant(setup(2, (walk, from) => resimulate(walk, from, { tolerance, rounds: 2 }))));
  test('one that is kept whether it hits or not is caught', () =>
    expectCaught(setup(1, (walk, from) => resimulate(walk, from, { tolerance: Infinity, rounds: 1 }))));
});

test('a jump between dimensions is exact with its Jacobian, and has its known bias without it', async () => {
  const counts = models([2, 3, 3, 4, 5, 5, 6, 8, 9, 12]);
  const sharesWith = async (hasJacobian) =>
    (await chainMeans(greenHastie(counts, { hasJacobian }), { start: { r: 10, p: 0.35 }, scans: 250 }))[0];
  const [right, wrong] = [await sharesWith(true), await sharesWith(false)];
  expect(errorOf(right, 0.92689)).toBeLessThan(SOUND);
  expect(errorOf(wrong, 0.92689)).toBeGreaterThan(SOUND);
  expect(errorOf(wrong, 0.966)).toBeLessThan(SOUND);
});
