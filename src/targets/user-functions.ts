/** Traces the functions of a user's definition once, and checks what they return. */

import * as graph from '../compiler/graph/index.js';
import { isTensor, nodeOf, type Tensor, tensorOf, trace, traceOnce } from '../compiler/index.js';
import { InputError } from '../errors.js';
import { storable } from './distributions/extremes.js';
import { isRecord } from './options.js';
import { checkName, type ParameterLayout } from './parameters.js';
import type { Variable } from './target.js';
import { MissingDataError, nodeWithGaps, showValue } from './values.js';
import { flatten } from './vectors.js';

export type NamedTensors = Record<string, Tensor>;
export type PointFunction = (x: Tensor) => Tensor;

function remedyFor(result: unknown): string {
  if (isTensor(result)) return 'add up its terms with .sum()';
  if (result === undefined) return 'check that it has a return statement';
  if (isRecord(result) && 'logProb' in result) return 'call .logProb(value).sum() on the distribution';
  return 'compute it with tensor operations such as x.square().sum(), or use defineBlackBox for plain JavaScript';
}

/** Traces `fn` now, so that its mistakes surface where the target is defined. Later calls inline its graph. */
export function tracedScalar(
  key: string,
  dim: number,
  fn: (x: Tensor) => unknown,
): { fn: PointFunction; varies: boolean } {
  const once = traceOnce(
    (x) => {
      const result = fn(x);
      if (isTensor(result) && result.size === 1) return tensorOf(graph.reshape(nodeOf(result), []));
      const found = typeof result === 'number' ? `the JavaScript number ${result}` : showValue(result);
      throw new InputError(`${key} must return a scalar tensor, but returned ${found}; ${remedyFor(result)}.`);
    },
    [[dim]],
  );
  const { inputs, outputs } = trace((x) => [once(x)], [[dim]]);
  const nodes = graph.topologicalOrder(outputs);
  if (nodes.some((node) => node.op === 'constant' && node.shape.length > 0 && node.values.some(Number.isNaN))) {
    throw new MissingDataError(
      `${key} computes with data that holds a missing or NaN value; leave out or fill in such values.`,
    );
  }
  return { fn: once, varies: nodes.includes(inputs[0]) };
}

/** A likelihood's terms, added up. Anything else is passed on, for the check of its result to describe. */
export function summed(terms: Tensor): Tensor {
  if (!isTensor(terms) || terms.size === 1) return terms;
  if (terms.shape.includes(terms.size)) return terms.sum();
  throw new InputError(
    `logLikelihood must return a scalar, or a vector with a term for each observation, but returned ${showValue(terms)}; ` +
      'check for a slip in broadcasting, then use .sum(1) or .reshape([-1]).',
  );
}

/** The parameters, then the derived quantities, as one vector. */
export function reporting(
  layout: Pick<ParameterLayout, 'dim' | 'variables'>,
  valuesAt: (x: Tensor) => NamedTensors,
  derive: (values: NamedTensors) => unknown,
) {
  const variables: Variable[] = [...layout.variables];
  const report = traceOnce(
    (x) => {
      const values = valuesAt(x);
      const derived = derive(values);
      if (!isRecord(derived)) {
        throw new InputError(
          `derived must return named tensors, as in () => ({ theta }), but returned ${showValue(derived)}.`,
        );
      }
      const nodes = Object.values(values).map((value) => storable(nodeOf(value)));
      for (const [name, value] of Object.entries(derived)) {
        checkName(name);
        if (variables.some((variable) => variable.name === name)) {
          throw new InputError(`derived gives ${name}, which is already a parameter; choose another name.`);
        }
        const node = nodeWithGaps(value, `The derived quantity ${name}`);
        variables.push({ name, shape: node.shape });
        nodes.push(node);
      }
      return tensorOf(graph.concat(nodes.map(flatten), 0));
    },
    [[layout.dim]],
  );
  trace((x) => [report(x)], [[layout.dim]]);
  return { variables, report };
}
