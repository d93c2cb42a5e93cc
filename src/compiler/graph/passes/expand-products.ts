/** Writes matrix products as sums of broadcast products, so that later steps need only know reductions. */
import { mul } from '../elementwise.js';
import { reshape } from '../movement.js';
import type { Node } from '../node.js';
import { reduce } from '../reduction.js';
import { rewriteDeep } from './traverse.js';

export const expandProducts = (outputs: readonly Node[]): Node[] =>
  rewriteDeep(outputs, (node) => {
    if (node.op !== 'matmul') return undefined;
    const [a, b] = node.inputs;
    const terms = mul(reshape(a, [...a.shape, 1]), reshape(b, b.shape.toSpliced(1, 0, 1)));
    return reshape(reduce('sum', terms, [2]), node.shape);
  });
