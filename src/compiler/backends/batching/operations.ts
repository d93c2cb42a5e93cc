/** Each operation of the graph on batched values. */
import * as graph from '../../graph/index.js';
import { type Node, type NodeOf, range, type Shape, sizeOf } from '../../graph/index.js';
import { merged, type Shaped } from './arrays.js';
import { type Batched, type Grid, jointLead, type Lead, SHARED } from './grid.js';

function constantOn<A extends Shaped>(grid: Grid<A>, node: Node): Batched<A> {
  const source = graph.unbroadcast(node) as NodeOf<'constant'>;
  return grid.spread({ array: grid.library.constant(source), lead: SHARED, shape: source.shape }, SHARED, node.shape);
}

export const numberOn = <A extends Shaped>(grid: Grid<A>, value: number): Batched<A> =>
  constantOn(grid, graph.literal(value));

/** Indices as the graph reads them: within the table, and 0 for NaN. */
export function clampedIndices<A extends Shaped>(grid: Grid<A>, indices: Batched<A>, length: number): Batched<A> {
  const { shape } = indices;
  const [first, last] = [numberOn(grid, 0), numberOn(grid, length - 1)];
  const positive = grid.elementwise('less', [first, indices], shape);
  return grid.elementwise('select', [positive, grid.elementwise('min', [indices, last], shape), first], shape);
}

function select<A extends Shaped>(grid: Grid<A>, [condition, a, b]: readonly Batched<A>[], shape: Shape): Batched<A> {
  if (condition.array.dtype === 'bool') return grid.elementwise('select', [condition, a, b], shape);
  const isFalse = grid.elementwise('equal', [condition, numberOn(grid, 0)], condition.shape);
  return grid.elementwise('select', [isFalse, b, a], shape);
}

function slice<A extends Shaped>(grid: Grid<A>, x: Batched<A>, { starts, steps, shape }: NodeOf<'slice'>): Batched<A> {
  return shape.reduce((part, length, axis) => {
    if (steps[axis] === 1 || length === 1) return grid.slice(part, axis, starts[axis], length);
    const positions = range(length).map((i) => starts[axis] + i * steps[axis]);
    return grid.take(part, axis, positions);
  }, x);
}

function embed<A extends Shaped>(grid: Grid<A>, x: Batched<A>, { starts, steps, shape }: NodeOf<'embed'>): Batched<A> {
  return shape.reduce((part, length, axis) => {
    const own = part.shape[axis];
    const zeros = (count: number): Batched<A>[] =>
      count > 0 ? [grid.spread(numberOn(grid, 0), part.lead, part.shape.with(axis, count))] : [];
    if (steps[axis] === 1 || own === 1) {
      return grid.concat([...zeros(starts[axis]), part, ...zeros(length - starts[axis] - own)], axis);
    }
    const positions = new Array<number>(length).fill(own);
    for (const i of range(own)) positions[starts[axis] + i * steps[axis]] = i;
    return grid.take(grid.concat([part, ...zeros(1)], axis), axis, positions);
  }, x);
}

/**
 * Splits a lead into the part that `fixed` varies over, which becomes the library's batch, and the rest. So weights or
 * a table that a group shares are not copied for each of its rows.
 */
function splitLead(fixed: Lead, lead: Lead): { outer: Lead; inner: number } {
  if (fixed[1] !== 1) return { outer: lead, inner: 1 };
  return fixed[0] !== 1 ? { outer: [lead[0], 1], inner: lead[1] } : { outer: SHARED, inner: merged(...lead) };
}

function matmul<A extends Shaped>(grid: Grid<A>, a: Batched<A>, b: Batched<A>): Batched<A> {
  const [[batch, i, k], j] = [a.shape, b.shape[2]];
  const flipped = (x: Batched<A>): Batched<A> => grid.transpose(x, [0, 2, 1]);
  if (batch === 1 && a.lead[1] === 1 && b.lead[1] !== 1) return flipped(matmul(grid, flipped(b), flipped(a)));
  const lead = jointLead([a, b]);
  const { outer, inner } = splitLead(batch === 1 ? b.lead : lead, lead);
  const [count, rows] = batch === 1 ? [merged(...outer), merged(inner, i)] : [merged(...lead, batch), i];
  const left = grid.view(grid.spread(a, lead), [count, rows, k]);
  const right = grid.view(grid.spread(b, batch === 1 ? outer : lead), [count, k, j]);
  return { array: grid.library.matmul(left, right), lead, shape: [batch, i, j] };
}

function gather<A extends Shaped>(grid: Grid<A>, table: Batched<A>, indices: Batched<A>, shape: Shape): Batched<A> {
  const lead = jointLead([table, indices]);
  const { outer, inner } = splitLead(table.lead, lead);
  const [length, count] = [table.shape[0], merged(...outer)];
  const entries = grid.view(grid.spread(table, outer), [count, length, sizeOf(shape.slice(1))]);
  const places = grid.view(grid.spread(clampedIndices(grid, indices, length), lead), [count, merged(inner, shape[0])]);
  return { array: grid.library.gather(entries, places), lead, shape };
}

function scatterAdd<A extends Shaped>(
  grid: Grid<A>,
  updates: Batched<A>,
  indices: Batched<A>,
  shape: Shape,
): Batched<A> {
  const [length, count, width] = [shape[0], indices.shape[0], sizeOf(shape.slice(1))];
  const clamped = clampedIndices(grid, indices, length);
  if (!grid.library.scatterAdd) {
    const positions = { ...constantOn(grid, graph.iota(length)), shape: [1, length, 1] };
    const whole = grid.elementwise('floor', [{ ...clamped, shape: [1, 1, count] }], [1, 1, count]);
    const oneHot = grid.elementwise('equal', [positions, whole], [1, length, count]);
    return { ...matmul(grid, oneHot, { ...updates, shape: [1, count, width] }), shape };
  }
  const lead = jointLead([updates, indices]);
  const values = grid.view(grid.spread(updates, lead), [merged(...lead), count, width]);
  const places = grid.view(grid.spread(clamped, lead), [merged(...lead), count]);
  return { array: grid.library.scatterAdd(values, places, length), lead, shape };
}

/** The value of `node`, given those of its inputs. Reads, loops and triangular algebra are the evaluator's business. */
export function applyBatched<A extends Shaped>(grid: Grid<A>, node: Node, inputs: readonly Batched<A>[]): Batched<A> {
  const { shape } = node;
  const [x, y] = inputs;
  switch (node.op) {
    case 'constant':
      return constantOn(grid, node);
    case 'elementwise':
      if (node.fn === 'stopGradient') return { ...x, shape };
      return node.fn === 'select' ? select(grid, inputs, shape) : grid.elementwise(node.fn, inputs, shape);
    case 'reshape':
      return { ...x, shape };
    case 'broadcast':
      return grid.spread(x, x.lead, shape);
    case 'transpose':
      return grid.transpose(x, node.order);
    case 'slice':
      return slice(grid, x, node);
    case 'embed':
      return embed(grid, x, node);
    case 'concat':
      return grid.concat(inputs, node.axis);
    case 'reduce': {
      const axes = node.axes.map((axis) => axis + 2);
      return {
        array: grid.library.reduce(node.reducer === 'sum' ? 'sum' : 'max', grid.view(x), axes),
        lead: x.lead,
        shape,
      };
    }
    case 'matmul':
      return matmul(grid, x, y);
    case 'gather': {
      const [table, indices] = node.inputs;
      if (!graph.isConstant(indices)) return gather(grid, x, y, shape);
      const positions = graph.interpret([graph.gather(graph.iota(table.shape[0]), indices)], new Map())[0];
      return grid.take(x, 0, [...positions]);
    }
    case 'scatterAdd':
      return scatterAdd(grid, x, y, shape);
    default:
      throw new Error(`A ${node.op} node has no batched value here.`);
  }
}
