/** Does elementwise work without axes of length 1, so that the same work on a row and on a vector becomes one node. */
import { apply } from '../elementwise.js';
import { reshape } from '../movement.js';
import type { Node } from '../node.js';
import { withoutOnes } from '../shape.js';
import { rewriteDeep } from './traverse.js';

export const squeezeShapes = (outputs: readonly Node[]): Node[] =>
  rewriteDeep(outputs, (node) => {
    if (node.op !== 'elementwise' || withoutOnes(node.shape).length === node.shape.length) return undefined;
    const squeezed = (input: Node): Node =>
      reshape(
        input,
        input.shape.filter((_, axis) => node.shape[axis] !== 1),
      );
    return reshape(apply(node.fn, ...node.inputs.map(squeezed)), node.shape);
  });
