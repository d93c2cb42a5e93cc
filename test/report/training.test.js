import { expect, test } from 'vitest';
import { formatTraining } from '../../src/report/training.ts';
import { flowDesign, untrainedModel } from '../adaptation/training/untrained.js';

const model = untrainedModel(flowDesign());
const withLearned = (changes) => ({
  ...model,
  training: { ...model.training, learned: { ...model.training.learned, ...changes } },
});

test('the gain is given a second and an evaluation, with the run that repays training', () => {
  const text = formatTraining(model);
  expect(text).toMatch(/round trips a second +500 +2,000 +4.00/);
  expect(text).toMatch(/target evaluations +500 +1,000 +2.00/);
  // In 40 s classic swaps make 20,000 trips, and so do 30 s of training and 10 s of learned swaps.
  expect(text).toContain('more than 20,000 round trips, which takes 40 s either way');
  expect(text).not.toContain('predicted');
});

test('a swap that is slower a second is never repaid, however many more trips it makes a scan', () => {
  expect(formatTraining(withLearned({ secondsPerScan: 1e-3 }))).toContain('never repaid');
});

test('a rate that was not counted is marked', () => {
  expect(formatTraining(withLearned({ isPredicted: true }))).toContain('The flow swap made too few round trips');
});
