/** Evaluates a graph at one point in float64, slowly: the oracle for backends, and for one-off values on the host. */
import { applyOperation } from './arrays.js';
import { constantNode, isConstant } from './constants.js';
import { type LoopResults, loopInputs } from './loop.js';
import { type Node, type NodeOf, topologicalOrder } from './node.js';
import { sizeOf } from './shape.js';
import { gateOf } from './while.js';

export type RecordReader = (read: NodeOf<'read'>, record: number) => Float64Array;

function runLoop(
  loop: NodeOf<'loop'>,
  keepsHistory: boolean,
  valueAt: (node: Node) => Float64Array,
  reader?: RecordReader,
  apply = applyOperation,
) {
  const { body } = loop;
  const { count, initial, sequences, captures } = loopInputs(loop);
  const steps = Math.max(Math.floor(valueAt(count)[0]), 0) || 0;
  const gate = keepsHistory ? undefined : gateOf(body);
  const stackFor = (node: Node): Float64Array => new Float64Array(steps * sizeOf(node.shape));
  const results = {
    final: initial.map(valueAt),
    history: keepsHistory ? body.carries.map(stackFor) : [],
    emitted: body.emitted.map(stackFor),
  };
  for (let taken = 0; taken < steps && (gate === undefined || results.final[gate][0] !== 0); taken++) {
    const step = loop.reversed ? steps - 1 - taken : taken;
    const given = new Map(captures.map((node) => [node, valueAt(node)]));
    given.set(body.index, Float64Array.of(step));
    body.carries.forEach((carry, i) => {
      given.set(carry, results.final[i]);
      results.history[i]?.set(results.final[i], step * sizeOf(carry.shape));
    });
    body.slices.forEach((slice, i) => {
      const size = sizeOf(slice.shape);
      given.set(slice, valueAt(sequences[i]).subarray(step * size, (step + 1) * size));
    });
    const values = interpret([...body.next, ...body.emitted], given, reader, apply);
    results.final = values.splice(0, body.next.length);
    for (const [i, value] of values.entries()) results.emitted[i].set(value, step * value.length);
  }
  return results;
}

export function interpret(
  outputs: readonly Node[],
  given: ReadonlyMap<Node, Float64Array>,
  reader?: RecordReader,
  apply = applyOperation,
): Float64Array[] {
  const values = new Map(given);
  const loops = new Map<Node, LoopResults<Float64Array>>();
  const valueAt = (node: Node): Float64Array => values.get(node) as Float64Array;
  const order = topologicalOrder(outputs, given);
  const keepsHistory = (loop: Node): boolean =>
    order.some((node) => node.op === 'loopResult' && node.part === 'history' && node.inputs[0] === loop);
  for (const node of order) {
    if (node.op === 'constant') values.set(node, node.values);
    else if (node.op === 'read' && reader) values.set(node, reader(node, valueAt(node.inputs[0])[0]));
    else if (node.op === 'loop') loops.set(node, runLoop(node, keepsHistory(node), valueAt, reader, apply));
    else if (node.op === 'loopResult') {
      values.set(node, (loops.get(node.inputs[0]) as LoopResults<Float64Array>)[node.part][node.position]);
    } else values.set(node, apply(node, node.inputs.map(valueAt)));
  }
  return outputs.map(valueAt);
}

/** `nodes`, as constants if they come from constants alone. Other operations fold as they are built, but loops do not. */
export function folded(nodes: readonly Node[]): Node[] {
  if (nodes.every(isConstant) || topologicalOrder(nodes).some(({ op }) => op === 'placeholder' || op === 'read')) {
    return [...nodes];
  }
  return interpret(nodes, new Map()).map((values, i) => constantNode(values, nodes[i].shape));
}
