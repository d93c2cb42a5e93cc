/** Model probabilities, and each model's own posterior means, gathered from the draws of any sampler of a list of models. */

import { range } from '../../compiler/graph/shape.js';
import type { Finding } from '../../diagnostics/results.js';
import type { Recorder } from '../../driver/recipe.js';
import type { Part } from '../../driver/state.js';
import type { BlackBoxEngine } from '../../engines/black-box/engine.js';
import { sum } from '../../numbers.js';
import type { ModelsTarget } from '../../targets/black-box/target.js';

/** One copy's draws so far. Models are keys, so those that were never visited cost nothing. */
interface Visits {
  /** Counts by model, in consecutive batches of `batchSize` draws. The last batch may be short. */
  batches: Record<number, number>[];
  batchSize: number;
  draws: number;
  /** By model, the running mean and sum of squared deviations of each of its values (Welford, 1962). */
  readonly moments: Record<number, { count: number; means: number[]; squares: number[] }>;
}

/** When there would be more batches than this, they merge in pairs. So they grow with the run, as batch means need. */
const MOST_BATCHES = 16;
const MOST_DESCRIBED_MODELS = 5;
const VISITS: Part<Visits[]> = { id: 'modelVisits', initial: () => [] };

function note(visits: Visits, model: number, values: readonly number[]): void {
  if (visits.draws === MOST_BATCHES * visits.batchSize) {
    visits.batches = range(MOST_BATCHES / 2).map((i) => {
      const [merged, second] = visits.batches.slice(2 * i);
      for (const [k, count] of Object.entries(second)) merged[+k] = (merged[+k] ?? 0) + count;
      return merged;
    });
    visits.batchSize *= 2;
  }
  if (visits.draws++ % visits.batchSize === 0) visits.batches.push({});
  const batch = visits.batches[visits.batches.length - 1];
  batch[model] = (batch[model] ?? 0) + 1;
  visits.moments[model] ??= { count: 0, means: values.map(() => 0), squares: values.map(() => 0) };
  const moments = visits.moments[model];
  moments.count++;
  values.forEach((value, i) => {
    const deviation = value - moments.means[i];
    moments.means[i] += deviation / moments.count;
    moments.squares[i] += deviation * (value - moments.means[i]);
  });
}

function probabilityOf(model: number, all: readonly Visits[]): { probability: number; standardError: number } {
  const draws = sum(all.map((visits) => visits.draws));
  const probability = sum(all.map(({ moments }) => moments[model]?.count ?? 0)) / draws;
  const errorFrom = (excesses: readonly number[]): number =>
    Math.sqrt((sum(excesses.map((excess) => excess ** 2)) * excesses.length) / (excesses.length - 1)) / draws;
  const excesses = all.map(({ batches, batchSize, draws: own }) =>
    batches.map((batch, i) => (batch[model] ?? 0) - probability * Math.min(batchSize, own - i * batchSize)),
  );
  // Whole copies show what batches miss when a chain stays in one model for longer than a batch.
  return { probability, standardError: Math.max(errorFrom(excesses.flat()), errorFrom(excesses.map(sum)) || 0) };
}

function momentRows({ name, target }: ModelsTarget['models'][number], model: number, all: readonly Visits[]) {
  const parts = all.flatMap(({ moments }) => moments[model] ?? []);
  const count = sum(parts.map((part) => part.count));
  if (count < 2) return [];
  return target.names.map((parameter, i) => {
    const mean = sum(parts.map((part) => part.count * part.means[i])) / count;
    const squares = sum(parts.map((part) => part.squares[i] + part.count * (part.means[i] - mean) ** 2));
    return [name, parameter, mean, Math.sqrt(squares / (count - 1))];
  });
}

function findingsOf({ models }: ModelsTarget, all: readonly Visits[]): Record<string, Finding> {
  const ranked = models.map((_, k) => ({ k, ...probabilityOf(k, all) })).sort((a, b) => b.probability - a.probability);
  return {
    models: {
      title: 'Models',
      note: 'The share of the draws in each model, the most probable first. The column `model` holds its number.',
      show: 'table',
      columns: ['model', 'probability', 'standard error', 'number'],
      rows: ranked.map(({ k, probability, standardError }) => [models[k].name, probability, standardError, k + 1]),
    },
    withinModels: {
      title: 'Within the most probable models',
      note: 'From the draws in that model alone. Elsewhere, a parameter counts as 0 in a model that lacks it.',
      show: 'table',
      columns: ['model', 'parameter', 'mean', 'sd'],
      rows: ranked.slice(0, MOST_DESCRIBED_MODELS).flatMap(({ k }) => momentRows(models[k], k, all)),
    },
  };
}

export function modelProbabilities(target: ModelsTarget): Recorder<BlackBoxEngine> {
  const columns = target.models.map((model) => model.target.names.map((name) => target.names.indexOf(name)));
  return {
    record({ engine, state }, { draws, values }) {
      const [all, { copies }] = [state.ofCopies(VISITS), engine.ladder];
      for (const copy of range(copies)) {
        all[copy] ??= { batches: [], batchSize: 1, draws: 0, moments: {} };
        for (let t = 0; t < draws; t++) {
          const at = (column: number): number => values[(column * draws + t) * copies + copy];
          note(all[copy], at(0) - 1, columns[at(0) - 1].map(at));
        }
      }
    },
    report({ state }, results) {
      const all = state.ofCopies(VISITS);
      return all[0]?.draws > 0
        ? { ...results, findings: { ...results.findings, ...findingsOf(target, all) } }
        : results;
    },
  };
}
