import { expect, test } from 'vitest';
import { model } from '../../examples/genuine-modes.js';
import { defineTarget, sample, summariseModes } from '../../src/index.ts';
import { codeBlocks } from './support.js';

test("the manual's program finds both genuine modes, with their weights and log Z", async () => {
  const program = codeBlocks('docs/hidden-markov.md')[1].replace(/^import.*|export /gm, '');
  const AsyncFunction = (async () => {}).constructor;
  const run = new AsyncFunction('sample', 'summariseModes', `${program}; return { modes, summary: run.summary };`);
  const { modes, summary } = await run(sample, summariseModes);

  expect(modes.map(({ mode }) => mode)).toEqual(['upper', 'lower']);
  expect(Math.abs(modes[0].weight - 0.674)).toBeLessThan(4 * modes[0].standardError + 5e-4);
  expect(modes[0].standardError).toBeLessThan(0.025);
  expect(Math.abs(summary.logZ.estimate + 120.04)).toBeLessThan(4 * summary.logZ.standardError + 5e-3);
  const medians = modes.map(({ parameters }) =>
    parameters.filter(({ name }) => name.startsWith('mu')).map(({ median }) => median),
  );
  expect(medians.flat().map((median) => Math.round(2 * median) / 2)).toEqual([-1.5, 3, -3, 1.5]);
});

test('under a symmetric prior, the chains visit both labellings and both modes equally', async () => {
  const derived = ({ mu }) => ({ increasing: mu.dot([1, -1]).less(0), upper: mu.sum().greater(0) });
  const { summary } = await sample(defineTarget({ ...model(0), relabel: undefined, derived }), { seed: 1 });
  for (const { mean, mcseMean } of summary.parameters.slice(-2)) {
    expect(Math.abs(mean - 0.5)).toBeLessThan(4 * mcseMean);
    expect(mcseMean).toBeLessThan(0.025);
  }
  expect(Math.abs(summary.logZ.estimate + 119.86)).toBeLessThan(4 * summary.logZ.standardError + 5e-3);
});
