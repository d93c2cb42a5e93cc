/** Evaluates a graph at one point in float64, slowly: the oracle for backends, and for one-off values on the host. */
import { applyOperation } from './arrays.js';
import { type LoopResults, loopInputs } from './loop.js';
import { type Node, type NodeOf, topologicalOrder } from './node.js';
import { range, sizeOf } from './shape.js';

export type RecordReader = (read: NodeOf<'read'>, record: number) => Float64Array;

function runLoop(
  loop: NodeOf<'loop'>,
  valueAt: (node: Node) => Float64Array,
  reader?: RecordReader,
  apply = applyOperation,
) {
  const { body } = loop;
  const { count, initial, sequences, captures } = loopInputs(loop);
  const steps = range(valueAt(count)[0]);
  const stackFor = (node: Node): Float64Array => new Float64Array(steps.length * sizeOf(node.shape));
  const results = {
    final: initial.map(valueAt),
    history: body.carries.map(stackFor),
    emitted: body.emitted.map(stackFor),
  };
  for (const step of loop.reversed ? steps.reverse() : steps) {
    const given = new Map(captures.map((node) => [node, valueAt(node)]));
    given.set(body.index, Float64Array.of(step));
    body.carries.forEach((carry, i) => {
      given.set(carry, results.final[i]);
      results.history[i].set(results.final[i], step * sizeOf(carry.shape));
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
  for (const node of topologicalOrder(outputs, given)) {
    if (node.op === 'constant') values.set(node, node.values);
    else if (node.op === 'read' && reader) values.set(node, reader(node, valueAt(node.inputs[0])[0]));
    else if (node.op === 'loop') loops.set(node, runLoop(node, valueAt, reader, apply));
    else if (node.op === 'loopResult') {
      values.set(node, (loops.get(node.inputs[0]) as LoopResults<Float64Array>)[node.part][node.position]);
    } else values.set(node, apply(node, node.inputs.map(valueAt)));
  }
  return outputs.map(valueAt);
}
