/** Summarises a model's predictions as its parameters are summarised. */
import { range, sizeOf } from '../compiler/graph/shape.js';
import { sum } from '../numbers.js';
import { elementNames } from '../targets/parameters.js';
import type { GeneratedDraws } from './draws.js';
import { summariseDraws } from './parameters.js';
import type { ParameterSummary } from './results.js';

/** Rows of a larger array would go unread, and would keep the answer waiting. */
const MOST_ELEMENTS = 1000;

export async function summarisePredictions(
  { logLikelihoods, predictions, chains, length, batchLength, batches }: GeneratedDraws,
  isWanted: (name: string) => boolean,
): Promise<ParameterSummary[]> {
  const variables = predictions.filter(({ name, shape }) => isWanted(name) && sizeOf(shape) <= MOST_ELEMENTS);
  const all = [...logLikelihoods, ...predictions];
  const elements = variables.flatMap((variable) => {
    const start = sum(all.slice(0, all.indexOf(variable)).map(({ shape }) => sizeOf(shape)));
    return range(sizeOf(variable.shape)).map((i) => start + i);
  });
  if (elements.length === 0) return [];
  const columns = elements.map(() => new Float64Array(length * chains));
  for await (const { first, count, values } of batches()) {
    for (const [i, element] of elements.entries()) {
      const start = element * batchLength * chains;
      columns[i].set(values.subarray(start, start + count * chains), first * chains);
    }
  }
  const read = (column: number, first: number, count: number) =>
    columns[column].slice(first * chains, (first + count) * chains);
  return summariseDraws({ variables, names: elementNames(variables), stats: [], copies: chains, length, read });
}
