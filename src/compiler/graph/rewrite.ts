/** Rebuilding a graph with some nodes changed: the basis of inlining and of every pass. */
import { operationNode } from './constants.js';
import { apply } from './elementwise.js';
import { bodyOutputs, loopInputs, loopNode, loopResult } from './loop.js';
import { broadcast, concat, embed, gather, reshape, scatterAdd, slice, transpose } from './movement.js';
import { internedNode, type Node, type NodeOf, topologicalOrder } from './node.js';
import { cholesky, matmul, reduce } from './reduction.js';

/** `loop` on new inputs, with its body's outputs passed through `change`. */
function rebuildLoop(loop: NodeOf<'loop'>, inputs: readonly Node[], change?: (outputs: Node[]) => Node[]): Node {
  const { count, initial, sequences, captures } = loopInputs({ ...loop, inputs });
  const replaced = new Map(loopInputs(loop).captures.map((old, i) => [old, captures[i]]));
  const substituted = substitute(bodyOutputs(loop.body), replaced);
  const emitted = change ? change(substituted) : substituted;
  const next = emitted.splice(0, initial.length);
  return loopNode({ count, initial, sequences, reversed: loop.reversed }, { ...loop.body, next, emitted });
}

/** The operation of `node` on new inputs, simplified afresh. */
export function rebuild(node: Node, inputs: readonly Node[]): Node {
  if (inputs.every((input, i) => input === node.inputs[i])) return node;
  const [x, y] = inputs;
  switch (node.op) {
    case 'constant':
    case 'placeholder':
      return node;
    case 'read':
      return internedNode({ op: 'read', buffer: node.buffer, layout: node.layout }, inputs, node.shape, 'real');
    case 'elementwise':
      return apply(node.fn, ...inputs);
    case 'reshape':
      return reshape(x, node.shape);
    case 'broadcast':
      return broadcast(x, node.shape);
    case 'transpose':
      return transpose(x, node.order);
    case 'slice':
      return slice(x, node, node.shape);
    case 'embed':
      return embed(x, node, node.shape);
    case 'concat':
      return concat(inputs, node.axis);
    case 'reduce':
      return reduce(node.reducer, x, node.axes);
    case 'matmul':
      return matmul(x, y);
    case 'gather':
      return gather(x, y, node.consecutive);
    case 'scatterAdd':
      return scatterAdd(x, y, node.shape[0]);
    case 'cholesky':
      return cholesky(x);
    case 'solveTriangular':
      return operationNode({ op: 'solveTriangular', lower: node.lower }, inputs, node.shape);
    case 'loop':
      return rebuildLoop(node, inputs);
    case 'loopResult':
      return loopResult(x, node.part, node.position);
  }
}

/** Rebuilds the graph from its leaves up. `visit` gets each old node with its new inputs, and returns its successor. */
export function rewrite(
  outputs: readonly Node[],
  visit: (node: Node, inputs: Node[]) => Node,
  replacements: ReadonlyMap<Node, Node> = new Map(),
): Node[] {
  const successors = new Map(replacements);
  const successor = (node: Node): Node => successors.get(node) as Node;
  for (const node of topologicalOrder(outputs, replacements)) {
    successors.set(node, visit(node, node.inputs.map(successor)));
  }
  return outputs.map(successor);
}

export const substitute = (outputs: readonly Node[], replacements: ReadonlyMap<Node, Node>): Node[] =>
  rewrite(outputs, rebuild, replacements);
