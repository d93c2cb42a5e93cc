/** Evaluates a graph at one point in float64, slowly: the oracle for backends, and for one-off values on the host. */
import { applyOperation } from './arrays.js';
import { constantNode, isConstant } from './constants.js';
import { bodyOutputs, bodyPlaceholders, type LoopResults, loopInputs } from './loop.js';
import { type Node, type NodeOf, topologicalOrder } from './node.js';
import { type Prepared, prepared } from './prepared.js';
import { sizeOf } from './shape.js';
import { gateOf } from './while.js';

export type RecordReader = (read: NodeOf<'read'>, record: number) => Float64Array;

const preparedSteps = new WeakMap<Node, Prepared | undefined>();

/** One step of a loop, from the values of its index, carries, slices and captures. */
function stepOf(loop: NodeOf<'loop'>, reader: RecordReader | undefined, apply: typeof applyOperation): Prepared {
  const [inputs, outputs] = [[...bodyPlaceholders(loop.body), ...loopInputs(loop).captures], bodyOutputs(loop.body)];
  if (apply === applyOperation && !preparedSteps.has(loop)) preparedSteps.set(loop, prepared(inputs, outputs, runLoop));
  return (
    (apply === applyOperation ? preparedSteps.get(loop) : undefined) ??
    ((values) => interpret(outputs, new Map(inputs.map((input, i) => [input, values[i]])), reader, apply))
  );
}

/** `order` holds the nodes that read the loop. */
function runLoop(
  loop: NodeOf<'loop'>,
  order: readonly Node[],
  [count, ...inputs]: Float64Array[],
  reader?: RecordReader,
  apply = applyOperation,
) {
  const { body } = loop;
  const steps = Math.max(Math.floor(count[0]), 0) || 0;
  const keepsHistory = order.some(
    (node) => node.op === 'loopResult' && node.part === 'history' && node.inputs[0] === loop,
  );
  const gate = keepsHistory ? undefined : gateOf(body);
  // A loop that ends on a condition controls its own error, and may be very long, so it takes no other arithmetic.
  const takeStep = stepOf(loop, reader, gate === undefined ? apply : applyOperation);
  const stackFor = (node: Node): Float64Array => new Float64Array(steps * sizeOf(node.shape));
  const results = {
    final: inputs.splice(0, body.carries.length),
    history: keepsHistory ? body.carries.map(stackFor) : [],
    emitted: body.emitted.map(stackFor),
  };
  const sequences = inputs.splice(0, body.slices.length);
  for (let taken = 0; taken < steps && (gate === undefined || results.final[gate][0] !== 0); taken++) {
    const step = loop.reversed ? steps - 1 - taken : taken;
    for (const [i, history] of results.history.entries()) history.set(results.final[i], step * results.final[i].length);
    const slices = body.slices.map(({ shape }, i) =>
      sequences[i].subarray(step * sizeOf(shape), (step + 1) * sizeOf(shape)),
    );
    const values = takeStep([Float64Array.of(step), ...results.final, ...slices, ...inputs]);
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
  for (const node of order) {
    if (node.op === 'constant') values.set(node, node.values);
    else if (node.op === 'read' && reader) values.set(node, reader(node, valueAt(node.inputs[0])[0]));
    else if (node.op === 'loop') loops.set(node, runLoop(node, order, node.inputs.map(valueAt), reader, apply));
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
