import { expect, test } from 'vitest';
import { formatTraining } from '../../src/report/training.ts';
import { flowDesign, untrainedModel } from '../adaptation/training/untrained.js';

const model = untrainedModel(flowDesign());
const withLearned = (changes) => ({
  ...model,
  training: { ...model.training, learned: { ...model.training.learned, ...changes } },
});

test('the gain is given in effective draws, with the run that repays training', () => {
  const text = formatTraining(model);
  expect(text).toMatch(/least ESS a second, predicted +500 +2,000 +4.00/);
  // In 40 s classic swaps give an ESS of 20,000, and so do 30 s of training and 10 s of learned swaps.
  expect(text).toContain('beyond --ess 20,000, which is predicted to take one core 40 s either way');
  expect(text).toContain('The weights of step 100 were kept');
  expect(text).not.toContain('too few round trips');
});

test('effective draws decide whether training is repaid, and round trips do not', () => {
  expect(formatTraining(withLearned({ roundTripRate: 0.5, essPerScan: 0.01 }))).toContain('never repaid');
  expect(formatTraining(withLearned({ roundTripRate: 0.001 }))).toContain('Training is repaid');
});

test('a rate that was not counted is marked', () => {
  expect(formatTraining(withLearned({ isPredicted: true }))).toContain('The flow swap made too few round trips');
});
