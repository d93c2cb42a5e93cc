/**
 * Runs a small traced function on plain numbers, many times. Every element has a fixed place in one array, so moving
 * data costs nothing and the arithmetic is a few flat loops. This is how black boxes share the priors and transforms.
 */
import { applyOperation } from '../../compiler/graph/arrays.js';
import * as graph from '../../compiler/graph/index.js';
import { scalarOps } from '../../compiler/graph/scalar-ops.js';
import { type Tensor, trace } from '../../compiler/index.js';

type Node = graph.Node;
type Instruction = (memory: Float64Array) => void;

const MOVEMENTS = new Set(['reshape', 'broadcast', 'transpose', 'slice', 'embed', 'concat']);

/** The commonest operations have loops of their own, which the engine can inline. */
function elementwise(fn: keyof typeof scalarOps, out: number, [a, b = a, c = a, d = a]: Int32Array[]): Instruction {
  const { length } = a;
  const apply: (...operands: number[]) => number = scalarOps[fn];
  return (m) => {
    if (fn === 'add') for (let i = 0; i < length; i++) m[out + i] = m[a[i]] + m[b[i]];
    else if (fn === 'sub') for (let i = 0; i < length; i++) m[out + i] = m[a[i]] - m[b[i]];
    else if (fn === 'mul') for (let i = 0; i < length; i++) m[out + i] = m[a[i]] * m[b[i]];
    else for (let i = 0; i < length; i++) m[out + i] = apply(m[a[i]], m[b[i]], m[c[i]], m[d[i]]);
  };
}

const summed =
  (out: number, terms: Int32Array): Instruction =>
  (m) => {
    let total = 0;
    for (let i = 0; i < terms.length; i++) total += m[terms[i]];
    m[out] = total;
  };

/** Anything else is left to the interpreter. */
function interpreted(node: Node, out: number, placesOf: (node: Node) => Int32Array): Instruction {
  const inputs = node.op === 'loopResult' ? node.inputs[0].inputs : node.inputs;
  return (m) => {
    const given = new Map(inputs.map((input) => [input, Float64Array.from(placesOf(input), (at) => m[at])]));
    m.set(graph.interpret([node], given)[0], out);
  };
}

/** `fn` takes a vector of `size` numbers. Its result is given flat, in a new array. */
export function plainFunction(fn: (x: Tensor) => Tensor, size: number): (x: ArrayLike<number>) => number[] {
  const { inputs, outputs } = trace((x) => [fn(x)], [[size]]);
  // Place 0 holds a zero, which is what `embed` pads with.
  const initial = [0];
  const places = new Map<Node, Int32Array>();
  const placesOf = (node: Node): Int32Array => places.get(node) as Int32Array;
  const allocate = (node: Node): number => {
    const first = initial.length;
    for (let i = 0; i < graph.sizeOf(node.shape); i++) initial.push(node.op === 'constant' ? node.values[i] : 0);
    places.set(
      node,
      new Int32Array(initial.length - first).map((_, i) => first + i),
    );
    return first;
  };
  const moved = (node: Node): Int32Array =>
    Int32Array.from(
      applyOperation(
        node,
        node.inputs.map((input) => Float64Array.from(placesOf(input))),
      ),
    );

  const argument = allocate(inputs[0]);
  const program: Instruction[] = [];
  for (const node of graph.topologicalOrder(outputs, new Set(inputs))) {
    if (node.op === 'loop') continue;
    if (MOVEMENTS.has(node.op)) places.set(node, moved(node));
    else if (node.op === 'constant') allocate(node);
    else if (node.op === 'elementwise') {
      const operands = node.inputs.map((input) => moved({ ...node, op: 'broadcast', inputs: [input] }));
      program.push(elementwise(node.fn, allocate(node), operands));
    } else if (node.op === 'reduce' && node.reducer === 'sum' && graph.sizeOf(node.shape) === 1) {
      program.push(summed(allocate(node), placesOf(node.inputs[0])));
    } else program.push(interpreted(node, allocate(node), placesOf));
  }

  const memory = Float64Array.from(initial);
  const result = placesOf(outputs[0]);
  return (x) => {
    for (let i = 0; i < size; i++) memory[argument + i] = x[i];
    for (let i = 0; i < program.length; i++) program[i](memory);
    const values: number[] = [];
    for (let i = 0; i < result.length; i++) values.push(memory[result[i]]);
    return values;
  };
}
