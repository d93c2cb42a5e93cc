/** The passes that a kernel's graph goes through before it becomes loops. None changes what it means, rounding apart. */
import type { Node } from '../node.js';
import { distributeSums } from './distribute-sums.js';
import { expandProducts } from './expand-products.js';
import { pruneLoops } from './prune-loops.js';
import { hoistReciprocals } from './reciprocals.js';
import { regroupProducts } from './regroup-products.js';
import { squeezeShapes } from './squeeze.js';
import { type Streaming, streamLongAxes } from './stream.js';

type Pass = (outputs: readonly Node[]) => Node[];

const inTurn =
  (...passes: Pass[]): Pass =>
  (outputs) =>
    passes.reduce((nodes, pass) => pass(nodes), [...outputs]);

/** Before sums over rows are factorised. */
export const prepareGraph = inTurn(
  pruneLoops,
  squeezeShapes,
  expandProducts,
  hoistReciprocals,
  regroupProducts,
  distributeSums,
);

/** After that. */
export const finishGraph = (outputs: readonly Node[], streaming: Streaming): Node[] =>
  streamLongAxes(pruneLoops(outputs), streaming);
