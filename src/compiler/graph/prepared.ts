/**
 * Evaluates a small graph many times, as the body of a loop is. Every element is given a place in one array beforehand,
 * so rearranging costs nothing and arithmetic allocates nothing.
 */
import { applyOperation } from './arrays.js';
import type { LoopResults } from './loop.js';
import { type Node, type NodeOf, topologicalOrder } from './node.js';
import { scalarOps } from './scalar-ops.js';
import { range, sizeOf } from './shape.js';

export type Prepared = (values: readonly Float64Array[]) => Float64Array[];

type LoopRunner = (loop: NodeOf<'loop'>, order: readonly Node[], inputs: Float64Array[]) => LoopResults<Float64Array>;

/** On larger arrays the interpreter's overhead no longer counts, and tables of places would. */
const LARGEST = 512;

const MOVEMENTS = new Set(['reshape', 'broadcast', 'transpose', 'slice', 'embed', 'concat']);

const moved = (node: Node, inputs: readonly Int32Array[]): Int32Array =>
  Int32Array.from(
    applyOperation(
      node,
      inputs.map((places) => Float64Array.from(places)),
    ),
  );

function arithmetic(
  node: NodeOf<'elementwise'>,
  inputs: readonly Int32Array[],
  out: number,
): (m: Float64Array) => void {
  const [a, b = a, c = a, d = a] = inputs.map((places, i) =>
    places.length === sizeOf(node.shape)
      ? places
      : moved({ ...node, op: 'broadcast', inputs: [node.inputs[i]] }, [places]),
  );
  const [name, fn]: [string, (...operands: number[]) => number] = [node.fn, scalarOps[node.fn]];
  return (m) => {
    if (name === 'add') for (let i = 0; i < a.length; i++) m[out + i] = m[a[i]] + m[b[i]];
    else if (name === 'mul') for (let i = 0; i < a.length; i++) m[out + i] = m[a[i]] * m[b[i]];
    else for (let i = 0; i < a.length; i++) m[out + i] = fn(m[a[i]], m[b[i]], m[c[i]], m[d[i]]);
  };
}

function copied(m: Float64Array, places: Int32Array, into = new Float64Array(places.length)): Float64Array {
  for (let i = 0; i < places.length; i++) into[i] = m[places[i]];
  return into;
}

/** The outputs as a function of the inputs, unless the graph is large or reads a buffer. */
export function prepared(inputs: readonly Node[], outputs: readonly Node[], runLoop: LoopRunner): Prepared | undefined {
  const order = topologicalOrder(outputs, new Set(inputs));
  if ([...inputs, ...order].some((node) => sizeOf(node.shape) > LARGEST || node.op === 'read')) return undefined;
  // Place 0 holds the zero that `embed` pads with.
  let end = 1;
  const places = new Map<Node, Int32Array>();
  const placesOf = (node: Node): Int32Array => places.get(node) as Int32Array;
  function allocate(node: Node): number {
    const start = end;
    places.set(
      node,
      Int32Array.from(range(sizeOf(node.shape)), () => end++),
    );
    return start;
  }
  const starts = inputs.map(allocate);
  const loops = new Map<Node, LoopResults<Float64Array>>();
  const steps = order.flatMap((node): ((m: Float64Array) => void)[] => {
    const operands = node.inputs.map(placesOf);
    if (MOVEMENTS.has(node.op)) {
      places.set(node, moved(node, operands));
      return [];
    }
    const out = allocate(node);
    if (node.op === 'elementwise') return [arithmetic(node, operands, out)];
    if (node.op === 'constant') return [(m) => m.set(node.values, out)];
    if (node.op === 'loopResult') {
      return [(m) => m.set((loops.get(node.inputs[0]) as LoopResults<Float64Array>)[node.part][node.position], out)];
    }
    const buffers = operands.map(({ length }) => new Float64Array(length));
    const read = (m: Float64Array): Float64Array[] => operands.map((from, i) => copied(m, from, buffers[i]));
    return [
      (m) =>
        node.op === 'loop' ? loops.set(node, runLoop(node, order, read(m))) : m.set(applyOperation(node, read(m)), out),
    ];
  });
  const memory = new Float64Array(end);
  return (values) => {
    for (const [i, start] of starts.entries()) memory.set(values[i], start);
    for (const step of steps) step(memory);
    return outputs.map((node) => copied(memory, placesOf(node)));
  };
}
