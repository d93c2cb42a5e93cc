/** What a model from `defineTarget` generates from each draw: its likelihood's terms, and its predictions. */
import * as graph from '../compiler/graph/index.js';
import { nodeOf, RandomStream, type Tensor, tensorOf, trace } from '../compiler/index.js';
import { InputError } from '../errors.js';
import type { Variable } from './common.js';
import { drawFrom, isDistribution } from './distributions/law.js';
import type { Generated } from './generated.js';
import { isRecord } from './options.js';
import { checkName } from './parameters.js';
import { showValue } from './values.js';
import { flatten } from './vectors.js';

type OfParameters<Result> = (values: Record<string, Tensor>) => Result;

export interface Generators {
  /** Set if the likelihood has a term for each observation. */
  readonly pointwise?: { readonly count: number; readonly terms: OfParameters<Tensor> };
  readonly predict?: OfParameters<unknown>;
}

/** The parameters, which come first in a draw. */
function parametersIn(draw: Tensor, parameters: readonly Variable[]): Record<string, Tensor> {
  let end = 0;
  const entries = parameters.map(({ name, shape }) => {
    const start = end;
    end += graph.sizeOf(shape);
    return [name, tensorOf(graph.reshape(graph.sliceAxis(nodeOf(draw), 0, start, end - start), shape))];
  });
  return Object.fromEntries(entries);
}

function drawPredictions(predicted: unknown, random: RandomStream): [name: string, value: Tensor][] {
  const example = 'as in ({ mu }) => ({ y: normal(mu, 1) })';
  if (isDistribution(predicted) || !isRecord(predicted)) {
    const found = isDistribution(predicted) ? 'one with no name' : showValue(predicted);
    throw new InputError(`predict must return named distributions, ${example}, but returned ${found}.`);
  }
  return Object.entries(predicted).map(([name, distribution]) => {
    checkName(name);
    if (isDistribution(distribution)) return [name, drawFrom(distribution, random)];
    throw new InputError(
      `predict gives ${name} as ${showValue(distribution)}; give a distribution, ${example}, or move it to derived.`,
    );
  });
}

/** `predict` is traced now, so that its mistakes surface before the run and not after it. */
export function generatedBy(
  parameters: readonly Variable[],
  { pointwise, predict }: Generators,
): Generated | undefined {
  const predictions: Variable[] = [];
  const predicted = (draw: Tensor, random: RandomStream) =>
    predict ? drawPredictions(predict(parametersIn(draw, parameters)), random) : [];
  const size = parameters.reduce((total, { shape }) => total + graph.sizeOf(shape), 0);
  trace(
    (draw, key) => {
      for (const [name, { shape }] of predicted(draw, RandomStream.of(key))) predictions.push({ name, shape });
      return [];
    },
    [[size], [4]],
  );
  if (!pointwise && predictions.length === 0) return undefined;
  return {
    logLikelihoods: pointwise ? [{ name: 'log_lik', shape: [pointwise.count] }] : [],
    predictions,
    traced(draw, random) {
      const terms = pointwise ? [pointwise.terms(parametersIn(draw, parameters))] : [];
      const parts = [...terms, ...predicted(draw, random).map(([, value]) => value)];
      return tensorOf(
        graph.concat(
          parts.map((part) => flatten(nodeOf(part))),
          0,
        ),
      );
    },
  };
}
