// The Gibbs sweep of examples/latent-features.js, on two rows whose posterior can be summed, beside three faulty sweeps.
import { expect, test } from 'vitest';
import { featureModel } from '../../examples/latent-features.js';
import { range } from '../../src/compiler/graph/shape.ts';
import { errorOf, randomFor } from '../support/black-boxes.js';
import { SOUND } from '../support/invariance.js';

const { moves, logLikelihood, report } = featureModel([[1.5, -1]]);
const [CHAINS, SWEEPS, BURN] = [24, 1000, 10];

/** For each chain, the mean number of features and of shared ones. */
function meansOf(sweep) {
  const means = { features: range(CHAINS).fill(0), shared: range(CHAINS).fill(0) };
  for (const chain of range(CHAINS)) {
    const random = randomFor(chain);
    for (let step = -BURN, state = []; step < SWEEPS; step++) {
      state = sweep(state, random);
      if (step >= 0) for (const [name, value] of Object.entries(report(state))) means[name][chain] += value / SWEEPS;
    }
  }
  return means;
}

const errorFrom = (means, [features, shared]) =>
  Math.max(errorOf(means.features, features), errorOf(means.shared, shared));

const EXACT = [2.3291, 0.4607];

test.each([
  [1, EXACT],
  [0.5, [2.0417, 0.4931]],
])('the sweep is exact at power %s', (power, exact) => {
  const means = meansOf((state, random) => moves[0](state, { random, power }).state);
  expect(errorFrom(means, exact)).toBeLessThan(SOUND);
});

/** By the Gumbel trick. */
function pick(options, priors, random) {
  const scores = options.map(
    (features, i) => logLikelihood(features) - Math.log(-Math.log(random.uniform()) / priors[i]),
  );
  return options[scores.indexOf(Math.max(...scores))];
}

const isPrivate = (feature, row) => feature[1 - row] === 0;
const withoutPrivate = (features, row) => features.filter((feature) => !isPrivate(feature, row));

/** Gibbs steps on the shared features, in the order of the columns. A private one is kept, or is zeroed on the way. */
const scanColumns = (start, row, random, zeroesPrivate) =>
  start.reduce((features, feature, k) => {
    const options = [0, 1].map((value) => features.with(k, feature.with(row, value)));
    if (isPrivate(feature, row)) return zeroesPrivate ? options[0] : features;
    return pick(options, [1, 1], random);
  }, start);

function addPrivate(features, row, random) {
  const options = range(7).map((count) => [...features, ...range(count).map(() => [1 - row, row])]);
  const poisson = range(7).map((count) => range(count).reduce((mass, i) => (mass * 0.5) / (i + 1), 1));
  return pick(options, poisson, random);
}

const eachRow = (update) => (state, random) => [0, 1].reduce((features, row) => update(features, row, random), state);

const rowByRow = (zeroesPrivate) =>
  eachRow((features, row, random) =>
    addPrivate(withoutPrivate(scanColumns(features, row, random, zeroesPrivate), row), row, random),
  );

const dropAll = eachRow((features, row, random) => withoutPrivate(scanColumns(features, row, random, true), row));

test.each([
  [
    'adds features only after every row is scanned',
    (state, random) => eachRow(addPrivate)(dropAll(state, random), random),
    [2.007, 0.031],
  ],
  ['drops private features during the scan', rowByRow(true), [2.209, 0.375]],
  ['takes the columns in a fixed order', rowByRow(false), [2.358, 0.498]],
])('a sweep that %s is caught, and gives its known means', (_, sweep, wrong) => {
  const means = meansOf(sweep);
  expect(errorFrom(means, EXACT)).toBeGreaterThan(SOUND);
  expect(errorFrom(means, wrong)).toBeLessThan(SOUND);
});
