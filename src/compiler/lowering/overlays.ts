/**
 * The gradient of an array that was sliced is a sum of embeds. Each is added to its own window of one array, so that the
 * work is that of the windows, not of as many whole arrays.
 */
import { operandsOf } from '../graph/elementwise.js';
import type { Node, Window } from '../graph/node.js';
import { sameShape } from '../graph/shape.js';

/** A term of the sum. Without a window, it covers the whole array. */
export interface Layer {
  readonly node: Node;
  readonly window?: Window;
}

/** The nodes of `order` that are embeds, or sums that include embeds which nothing else uses. */
export function findOverlays(order: readonly Node[], roots: readonly Node[]) {
  const users = new Map<Node, number>();
  for (const node of [...roots, ...order.flatMap(({ inputs }) => inputs)]) users.set(node, (users.get(node) ?? 0) + 1);
  const found = new Set<Node>();
  const isPart = (node: Node): boolean => found.has(node) && users.get(node) === 1;
  for (const node of order) {
    const terms = operandsOf(node, 'add');
    const isSum = terms?.some(isPart) && terms.every(({ shape }) => sameShape(shape, node.shape));
    if (isSum || node.op === 'embed') found.add(node);
  }
  return {
    has: (node: Node): boolean => found.has(node),
    layersOf(sum: Node): Layer[] {
      const layers: Layer[] = [];
      const pending = [sum];
      for (let node = pending.pop(); node; node = pending.pop()) {
        if (node !== sum && !isPart(node)) layers.push({ node });
        else if (node.op === 'embed') layers.push({ node: node.inputs[0], window: node });
        else pending.push(...node.inputs);
      }
      return layers;
    },
  };
}
