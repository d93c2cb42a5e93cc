/** Model probabilities, and each model's own posterior means, from the draws of any sampler of a list of models. */

import { range } from '../../compiler/graph/shape.js';
import type { DrawSource } from '../../diagnostics/draws.js';
import { sampledWeights } from '../../diagnostics/mode-weights.js';
import type { Estimate } from '../../diagnostics/results.js';
import type { Recorder } from '../../driver/recipe.js';
import { mean, variance } from '../../numbers.js';
import type { ModelsTarget } from '../../targets/black-box/target.js';

const BATCHES_IN_A_COPY = 8;
const MOST_DESCRIBED_MODELS = 5;

/** `labels` is the column `model`, which counts from 1. */
function probabilitiesOf(labels: Float64Array, models: number, { copies, length }: DrawSource): Estimate[] {
  const [byBatch, byCopy] = [BATCHES_IN_A_COPY, 1].map((batches) => {
    const visits = range(copies * batches).map(() => new Float64Array(models));
    for (const [i, label] of labels.entries()) {
      visits[(i % copies) * batches + Math.floor((Math.floor(i / copies) * batches) / length)][label - 1]++;
    }
    return sampledWeights(visits);
  });
  // Whole copies show what batches miss when a chain stays in one model for longer than a batch.
  return byBatch.map(({ estimate, standardError }, k) => ({
    estimate,
    standardError: Math.max(standardError, byCopy[k].standardError || 0),
  }));
}

export const modelProbabilities = ({ models }: ModelsTarget): Recorder => ({
  report(_, __, draws) {
    if (draws.length === 0) return {};
    const column = (name: string): Float64Array => draws.read(draws.names.indexOf(name), 0, draws.length);
    const labels = column('model');
    const ranked = probabilitiesOf(labels, models.length, draws)
      .map((probability, k) => ({ ...models[k], ...probability, label: k + 1 }))
      .sort((a, b) => b.estimate - a.estimate);
    const moments = ranked.slice(0, MOST_DESCRIBED_MODELS).flatMap(({ name, target, label }) =>
      target.names.flatMap((parameter) => {
        const values = column(parameter).filter((_, i) => labels[i] === label);
        return values.length < 2 ? [] : [[name, parameter, mean(values), Math.sqrt(variance(values))]];
      }),
    );
    return {
      findings: {
        models: {
          title: 'Models',
          note: 'The share of the draws in each model, the most probable first. The column `model` holds its number.',
          show: 'table',
          columns: ['model', 'probability', 'standard error', 'number'],
          rows: ranked.map(({ name, estimate, standardError, label }) => [name, estimate, standardError, label]),
        },
        withinModels: {
          title: 'Within the most probable models',
          note: 'From the draws in that model alone. Elsewhere, a parameter counts as 0 in a model that lacks it.',
          show: 'table',
          columns: ['model', 'parameter', 'mean', 'sd'],
          rows: moments,
        },
      },
    };
  },
});
