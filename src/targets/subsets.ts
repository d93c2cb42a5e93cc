/** A compiled model's likelihood for some of the rows of its data, which the subsampling methods temper with. */

import * as graph from '../compiler/graph/index.js';
import { constant, type Tensor, trace, traceOnce } from '../compiler/index.js';
import { InputError } from '../errors.js';
import { checkCount } from './options.js';
import { cached } from './own-parts.js';
import type { CompiledTarget } from './target.js';

/** `logLikelihood` is the user's, of an unconstrained point and int32 rows. It is traced once for each size of subset. */
export function subsetsOf(rows: number, dim: number, logLikelihood: (x: Tensor, rows: Tensor) => Tensor) {
  const tracedFor = cached((size: number) => {
    const once = traceOnce((x: Tensor, some: Tensor) => logLikelihood(x, some.toInt()).reshape([]), [[dim], [size]]);
    const { inputs, outputs } = trace((x, some) => [once(x, some)], [[dim], [size]]);
    if (graph.topologicalOrder(outputs).includes(inputs[1])) return once;
    throw new InputError(
      'logLikelihood does not use its second argument, the rows; pick them out, as in tf.gather(y, rows).',
    );
  });
  return {
    rows,
    logLikelihood: (x, some) => tracedFor(some.size)(x, some),
  } satisfies CompiledTarget['subsets'];
}

/** Every row, in order, for a model that declares `rows`. */
export const allRows = (rows: unknown): Tensor => constant(graph.range(checkCount('rows', rows))).toInt();
