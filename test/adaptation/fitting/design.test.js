// The fit, from exact draws of problems in general position.
import { expect, test } from 'vitest';
import { problemOf, seededRandom } from '../../../scripts/problems/families.js';
import { drawComponent, logSumExp, logTermsOf } from '../../../scripts/problems/mixture.js';
import { gaussianWithCovariance, mapped } from '../../../src/adaptation/fitting/covariance.ts';
import { modeTraffic } from '../../../src/adaptation/fitting/coverage.ts';
import { fittedDesign, wideDesign } from '../../../src/adaptation/fitting/design.ts';
import { logDensitiesUnder } from '../../../src/adaptation/fitting/mixture.ts';
import { defineTarget } from '../../../src/index.ts';

const list = (length, make) => Array.from({ length }, (_, i) => make(i));
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
/** The fit asks only for the dimension and the cost. A dear target makes a close fit worth its work. */
const dear = (dim) => ({ kind: 'black-box', dim });
const cheap = (dim) => defineTarget({ dim, logDensity: (x) => x.square().sum().neg() });

/** Modes as a search might give them: the right places and axes, with no knowledge of the shape. */
function modesOf({ dim, components }, logMassOf = ({ weight }) => Math.log(weight)) {
  return components.map((component) => {
    const { mean, rows, scales } = component;
    const entry = (i, j) => rows.reduce((sum, row, k) => sum + row[i] * row[j] * scales[k] ** 4, 0);
    const covariance = Float64Array.from(list(dim * dim, (at) => entry(Math.floor(at / dim), at % dim)));
    const gaussian = gaussianWithCovariance(Float64Array.from(mean), covariance);
    const peak = { shift: gaussian.shift, factor: Float64Array.from(scales) };
    return { gaussian, peak, logMass: logMassOf(component) };
  });
}

function drawsOf(problem, counts, seed = 1) {
  const [random, logTerms] = [seededRandom('draws', seed), logTermsOf(problem)];
  const points = counts.flatMap((count, k) => list(count, () => Float64Array.from(drawComponent(problem, k, random))));
  return { points, logDensities: points.map((x) => logSumExp(logTerms(x))) };
}

const inProportion = ({ components }, total) => components.map(({ weight }) => Math.round(weight * total));
const mixtureOf = ({ coordinates, reference: { fitted } }) => ({
  weights: fitted.weights,
  components: fitted.components.map((component) => mapped(component, coordinates)),
});

/** log(target / reference) at fresh draws, less what the wide part and the bulk cost. */
function logWeights(problem, design, counts = inProportion(problem, 2000)) {
  const { points, logDensities } = drawsOf(problem, counts, 2);
  return logDensitiesUnder(mixtureOf(design), points).map((value, i) => logDensities[i] - value + Math.log(0.9));
}

const designFor = (problem, draws, modes = modesOf(problem), previous = wideDesign(modes), uncovered = undefined) =>
  fittedDesign(dear(problem.dim), draws, { modes }, previous, uncovered);

test.each(['heavy', 'funnels'])('turned %s modes get components of their own shape', (family) => {
  const problem = problemOf(family, 3, 8);
  const design = designFor(problem, drawsOf(problem, inProportion(problem, 3000)));
  // Gaussians leave a divergence of over 2.
  expect(mean(logWeights(problem, design))).toBeLessThan(0.3);
  if (family === 'funnels') expect(design.hasOwnMetrics).toBe(true);
});

test('the degrees of freedom of a product of t(2) are found', () => {
  const shape = { kind: 'student', freedom: 2 };
  const problem = { dim: 6, shape, components: [{ ...problemOf('heavy', 3, 6).components[0], weight: 1 }] };
  const [{ shape: fitted }] = designFor(problem, drawsOf(problem, [4000])).reference.fitted.components;
  // The standard error of each 1/ν from 3,000 draws is about 0.025.
  for (const tail of fitted.tails) expect(Math.abs(tail - 0.5)).toBeLessThan(0.1);
});

test('a curved mode gets several components', () => {
  const whole = problemOf('sharp-bananas', 1, 2);
  const problem = { ...whole, components: [{ ...whole.components[0], weight: 1 }] };
  const design = designFor(problem, drawsOf(problem, [3000]));
  expect(design.reference.fitted.weights.length).toBeGreaterThan(2);
  // The best Gaussian leaves ½·log(1 + 2·1.7²) = 0.96.
  expect(mean(logWeights(problem, design))).toBeLessThan(0.4);
});

test('a hundred Gaussians keep their exact components, though each has few draws', () => {
  const problem = problemOf('crowd', 1, 12);
  const design = designFor(problem, drawsOf(problem, inProportion(problem, 2000)));
  expect(design.reference.fitted.components.filter(({ shape }) => !shape)).toHaveLength(101);
  expect(mean(logWeights(problem, design))).toBeLessThan(0.05);
});

test('a cheap Gaussian with no correlations gets a diagonal Gaussian', () => {
  const rows = list(6, (i) => list(6, (j) => Number(i === j)));
  const component = { weight: 1, mean: list(6, (i) => i), scales: list(6, () => 1), rows };
  const problem = { dim: 6, shape: { kind: 'gaussian' }, components: [component] };
  const modes = modesOf(problem);
  const design = fittedDesign(cheap(6), drawsOf(problem, [2000]), { modes }, wideDesign(modes));
  expect(design.reference.fitted.components.map(({ factor, shape }) => [factor.length, shape])).toEqual(
    list(2, () => [6, undefined]),
  );
});

const three = problemOf('heavy', 3, 5);
const sharesOf = (design) => design.reference.fitted.weights.slice(0, 3).map((weight) => weight / 0.9);

test("weights follow the modes' masses, whatever the search guessed and wherever the ladder happened to be", () => {
  const design = designFor(
    three,
    drawsOf(three, [2400, 300, 300]),
    modesOf(three, ({ weight }) => -5 * weight),
  );
  for (const [k, share] of sharesOf(design).entries())
    expect(Math.abs(share - three.components[k].weight)).toBeLessThan(0.06);
});

test('a mode that no draw is in keeps its weight, and the shape that it had', () => {
  const first = designFor(three, drawsOf(three, [800, 800, 800]));
  const second = designFor(three, drawsOf(three, [1200, 1200, 0], 3), modesOf(three), first);
  expect(Math.abs(sharesOf(second)[2] - three.components[2].weight)).toBeLessThan(0.06);
  expect(mean(logWeights(three, second, [0, 0, 500]))).toBeLessThan(0.4);
});

test('weighted draws of mass that no mode accounts for get a component', () => {
  const modes = modesOf(three).slice(0, 2);
  const uncovered = drawsOf(three, [0, 0, 600], 3);
  // Far outside the mode, and with no weight to speak of.
  const strays = list(200, (i) => uncovered.points[i].map((value) => value + 50));
  const design = designFor(three, drawsOf(three, [800, 800, 0]), modes, wideDesign(modes), {
    points: [...uncovered.points, ...strays],
    logDensities: [...uncovered.logDensities, ...strays.map(() => -100)],
    weights: list(800, (i) => (i < 600 ? 7 : 1e-12)),
  });
  expect(mean(logWeights(three, design, [0, 0, 500]))).toBeLessThan(0.5);
});

test.each([
  ['not finite', (points) => points.map((x, i) => (i % 7 ? x : x.map(() => [Number.NaN, Infinity][i % 2])))],
  ['all one point', (points) => points.map(() => points[0])],
  ['too far apart to square', (points) => points.map((x, i) => (i % 7 ? x : x.map((value) => value * 1e200)))],
  ['too few', (points) => points.slice(0, 2)],
])('draws that are %s still give a usable reference', (_, spoil) => {
  const { points, logDensities } = drawsOf(three, [70, 70, 70]);
  const spoilt = spoil(points);
  const design = designFor(three, { points: spoilt, gradients: spoilt, logDensities });
  const { coordinates, reference } = design;
  const gaussians = [coordinates, reference.cover, ...reference.fitted.components];
  const numbers = [
    ...reference.fitted.weights,
    design.varianceRatio,
    ...gaussians.flatMap(({ shift, factor }) => [...shift, ...factor]),
  ];
  expect(numbers.filter((value) => !Number.isFinite(value))).toEqual([]);
});

test('a heavy mode is starved unless it is both entered and left', () => {
  const at = (k) => Float64Array.of(10 * k);
  const modes = {
    weights: [0.3, 0.3, 0.2, 0.199, 0.001],
    components: list(5, (k) => ({ shift: at(k), factor: Float64Array.of(1) })),
  };
  // One copy alternates between modes 0 and 1; the other falls from mode 0 into mode 2, and stays.
  const points = list(400, (scan) => [at(scan % 2), at(scan < 5 ? 0 : 2)]).flat();
  const traffic = modeTraffic(modes, points, 2);
  expect(traffic.map(({ isStarved }) => isStarved)).toEqual([false, false, true, true, false]);
  expect(traffic[0]).toMatchObject({ entries: 199, exits: 201 });
});

test('a starved mode gets its own Gaussian back, with more weight', () => {
  const modes = modesOf(three, ({ weight }) => (weight === three.components[2].weight ? -4 : 0));
  const draws = drawsOf(three, [800, 800, 0]);
  const heightAt = (starved) => {
    const design = fittedDesign(dear(5), draws, { modes, starved }, wideDesign(modes));
    return logDensitiesUnder(mixtureOf(design), [modes[2].gaussian.shift])[0];
  };
  expect(heightAt([2]) - heightAt([])).toBeGreaterThan(1);
});
