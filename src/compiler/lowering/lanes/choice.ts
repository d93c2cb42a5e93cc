/** Chooses what a kernel's lanes hold, from a rough count of the instructions that each way would take. */
import { literalValue } from '../../graph/constants.js';
import { bodyOutputs, loopInputs } from '../../graph/loop.js';
import { type Node, topologicalOrder } from '../../graph/node.js';
import { type Shape, sizeOf, withoutOnes } from '../../graph/shape.js';
import type { KernelGraph } from '../../kernel-graph.js';
import type { Lanes } from '../program.js';
import { weightOf } from '../traits.js';

/** The cost of one tile, for each meaning of the lanes. */
export type TileCosts = Record<Lanes, number>;

/** Most are trajectories. */
const STEPS_OF_UNKNOWN_LOOP = 16;
/** Of an update by position, which must wait for the one before. */
const SCATTER = 4;
/** Of adding up the lanes of a vector. */
const FOLD = 8;
/** A tile of items keeps a vector for each element. One that writes more than this many waits for memory. */
const UNCACHED = { elements: 4096, slowdown: 1.5 };

/** The vectors that cover an array: along its last axis or, at a price, along another. */
function vectorsIn(shape: Shape, lanes: number): number {
  const [size, last = 1] = [sizeOf(shape), withoutOnes(shape).at(-1)];
  return Math.min((size / last) * Math.ceil(last / lanes), 3 * Math.ceil(size / lanes));
}

function nodeCosts(node: Node, lanes: number): [items: number, elements: number] {
  const [size, [input]] = [sizeOf(node.shape), node.inputs];
  const byRow = ({ shape }: Node): number => shape[0] * vectorsIn(shape.slice(1), lanes);
  switch (node.op) {
    case 'elementwise':
      return [weightOf(node) * size, weightOf(node) * vectorsIn(node.shape, lanes)];
    case 'reduce':
      return [sizeOf(input.shape), vectorsIn(input.shape, lanes) + FOLD];
    case 'matmul':
      return [size * input.shape[2], 2 * Math.ceil((size * input.shape[2]) / lanes) + FOLD];
    case 'read':
      return node.layout === 'planar' ? [size, size] : [0, 0];
    case 'gather':
      return node.consecutive ? [0, 0] : [2 * size, byRow(node)];
    case 'scatterAdd':
      return [SCATTER * sizeOf(input.shape), SCATTER * byRow(input)];
    case 'cholesky':
    case 'solveTriangular':
      return [(size * node.shape[0]) / 2, (size * node.shape[0]) / 2];
    case 'loop': {
      const { count, captures } = loopInputs(node);
      const steps = literalValue(count) ?? STEPS_OF_UNKNOWN_LOOP;
      const { items, elements } = graphCosts(bodyOutputs(node.body), lanes, new Set(captures));
      return [steps * items, steps * elements];
    }
    default:
      return [0, 0];
  }
}

function graphCosts(outputs: readonly Node[], lanes: number, outside?: ReadonlySet<Node>): TileCosts {
  const costs = { items: 0, elements: 0 };
  for (const node of topologicalOrder(outputs, outside)) {
    const [items, elements] = nodeCosts(node, lanes);
    costs.items += items;
    costs.elements += elements;
  }
  return costs;
}

export function tileCosts({ writes, sums }: KernelGraph, lanes: number): TileCosts {
  const values = writes.map(({ value }) => value);
  const { items, elements } = graphCosts(values, lanes);
  const written = values.reduce((sum, { shape }) => sum + sizeOf(shape), 0);
  return {
    items: (items + written) * (written > UNCACHED.elements ? UNCACHED.slowdown : 1),
    elements: sums.length > 0 ? Infinity : elements + written,
  };
}

/** A smaller kernel is quick either way, and not worth a second program. */
const LEAST_COST = 20_000;
/** Fixed, as the two ways round differently and results must not depend on the threads. */
const PRESUMED_THREADS = 2;

/** The way that should finish sooner, for `items` items that would fill `tiles` tiles. */
export function chooseLanes(costs: TileCosts, items: number, tiles: number): Lanes {
  const turns = (count: number): number => Math.max(count / PRESUMED_THREADS, 1);
  const isSooner = turns(items) * costs.elements < turns(tiles) * costs.items;
  return isSooner && costs.items >= LEAST_COST ? 'elements' : 'items';
}
