// The Gibbs sweep of the Indian buffet example on two rows, against sums over all classes of matrices. Each wrong sweep
// is made of the example's own steps, and must give its own known answer.
import { expect, test } from 'vitest';
import { featureModel, gibbsSteps, isShared } from '../../examples/latent-features.js';
import { chainMeans, errorOf } from '../support/black-boxes.js';
import { SOUND } from '../support/invariance.js';

const model = featureModel([[1.5, -1]]);
const { redrawEntry, redrawPrivate } = gibbsSteps(model.logLikelihood, 2, 1);

/** The mean number of features, and of those that both rows have. */
const EXACT = { 1: [2.3291, 0.4607], 0.5: [2.0417, 0.4931] };

const largestError = (means, truths) => Math.max(...means.map((values, i) => errorOf(values, truths[i])));

test.each([1, 0.5])('the sweep is exact at power %d', async (s) => {
  const means = await chainMeans({ ...model, moves: [...model.moves, ...model.moves] }, { start: [], s, scans: 1000 });
  expect(largestError(means, EXACT[s])).toBeLessThan(SOUND);
});

/** Goes through the features in the order that they are stored. */
function redrawInOrder(features, row, context) {
  for (const feature of features) if (isShared(feature, row)) redrawEntry(features, feature, row, context);
  return features;
}

/** The same, but each private feature is dropped when it is reached. */
function redrawOrDrop(features, row, context) {
  for (const feature of [...features]) {
    if (isShared(feature, row)) redrawEntry(features, feature, row, context);
    else features.splice(features.indexOf(feature), 1);
  }
  return features;
}

const asMove = (step, row) => (features, context) => ({ state: step(features, row, context) });
const rowByRow = (...steps) => [0, 1].flatMap((row) => steps.map((step) => asMove(step, row)));

test.each([
  [
    'adding features after all rows, as Wu (2017) has it',
    [redrawOrDrop, redrawPrivate].flatMap((step) => rowByRow(step)),
    [2.007, 0.031],
    200,
  ],
  ['dropping private features on the way', rowByRow(redrawOrDrop, redrawPrivate), [2.209, 0.375], 1000],
  ['taking the features in a fixed order', rowByRow(redrawInOrder, redrawPrivate), [2.358, 0.498], 2000],
])('%s is caught', async (_, moves, known, scans) => {
  const means = await chainMeans({ ...model, moves }, { start: [], scans });
  expect(largestError(means, EXACT[1])).toBeGreaterThan(SOUND);
  expect(largestError(means, known)).toBeLessThan(SOUND);
});
