/** Applies a function of single vectors or matrices to a batch of them, as JAX's `vmap` does. */
import * as graph from '../../../compiler/graph/index.js';
import { type Node, range, type Shape, sizeOf } from '../../../compiler/graph/index.js';
import { log } from '../../../compiler/graph/logarithms.js';

/** The operation of `node` with one more axis first. The inputs have it too, with length 1 if they do not vary. */
function widened(node: Node, inputs: Node[], count: number): Node | undefined {
  const shape = [count, ...node.shape];
  const [x, y] = inputs;
  const aligned = (input: Node): Node =>
    graph.reshape(input, [input.shape[0], ...graph.withRank(input.shape.slice(1), node.shape.length)]);
  const whole = (input: Node): Node => graph.broadcast(input, input.shape.with(0, count));
  switch (node.op) {
    case 'elementwise':
      return graph.broadcast(node.fn === 'log' ? log(x) : graph.apply(node.fn, ...inputs.map(aligned)), shape);
    case 'reshape':
      return graph.reshape(x, shape);
    case 'broadcast':
      return graph.broadcast(aligned(x), shape);
    case 'transpose':
      return graph.transpose(x, [0, ...node.order.map((axis) => axis + 1)]);
    case 'slice':
    case 'embed':
      return (node.op === 'slice' ? graph.slice : graph.embed)(
        x,
        { starts: [0, ...node.starts], steps: [1, ...node.steps] },
        shape,
      );
    case 'concat':
      return graph.concat(inputs.map(whole), node.axis + 1);
    case 'reduce': {
      const axes = node.axes.map((axis) => axis + 1);
      return graph.reduce(node.reducer, x, axes);
    }
    case 'matmul': {
      const [a, b] = inputs.map((input) =>
        graph.reshape(whole(input), [count * input.shape[1], ...input.shape.slice(2)]),
      );
      return graph.reshape(graph.matmul(a, b), shape);
    }
    case 'gather': {
      const order = range(x.shape.length).with(0, 1).with(1, 0);
      return y.shape[0] > 1
        ? undefined
        : graph.transpose(graph.gather(graph.transpose(x, order), node.inputs[1]), order);
    }
    default:
      return undefined;
  }
}

/** `args` are as an `Operation` takes them, and `ranks` counts the axes of each that are its own. */
export function vectorised(fn: (...args: Node[]) => Node, args: Node[], ranks: readonly number[], batch: Shape): Node {
  const varying = range(args.length).filter((i) => args[i].shape.length > ranks[i]);
  if (varying.length === 0) return fn(...args);
  const count = sizeOf(batch);
  const singles = varying.map((i) => graph.placeholder('argument', args[i].shape.slice(batch.length)));
  const rows = singles.map(({ shape }, k) =>
    graph.reshape(graph.broadcast(args[varying[k]], [...batch, ...shape]), [count, ...shape]),
  );
  const result = fn(...args.map((arg, i) => singles[varying.indexOf(i)] ?? arg));
  const wide = new Map(singles.map((single, k) => [single, rows[k]]));
  const inBatch = (node: Node): Node => graph.reshape(node, [...batch, ...result.shape]);
  for (const node of graph.dependents(graph.nodesSince([result], singles), singles)) {
    if (wide.has(node)) continue;
    const inputs = node.inputs.map((input) => wide.get(input) ?? graph.reshape(input, [1, ...input.shape]));
    const found = widened(node, inputs, count);
    if (!found) {
      // Factorisations and loops take one entry at a time.
      const body = { index: graph.placeholder('index', []), carries: [], slices: singles, next: [], emitted: [result] };
      return inBatch(graph.resultsOf({ count, initial: [], sequences: rows }, body).emitted[0]);
    }
    wide.set(node, found);
  }
  return wide.has(result) ? inBatch(wide.get(result) as Node) : result;
}
