/** Ways for a pass to reach into the bodies of loops. */
import { bodyOutputs, loopInputs, loopNode } from '../loop.js';
import { type Node, type NodeOf, topologicalOrder } from '../node.js';
import { rebuild } from '../rewrite.js';

/** The roots and all that they need, each after its needs. */
export function postorder(roots: readonly Node[], needs: (node: Node) => readonly Node[]): Node[] {
  const order: Node[] = [];
  const seen = new Set<Node>();
  const pending = roots.toReversed().map((node) => ({ node, ready: false }));
  for (let top = pending.pop(); top; top = pending.pop()) {
    if (top.ready) order.push(top.node);
    if (seen.has(top.node)) continue;
    seen.add(top.node);
    pending.push({ node: top.node, ready: true });
    for (const node of needs(top.node).toReversed()) pending.push({ node, ready: false });
  }
  return order;
}

/** What a node needs directly, in an order that its structure alone decides. A loop reaches its captures by its body. */
function needsOf(node: Node): readonly Node[] {
  if (node.op !== 'loop') return node.inputs;
  const { count, initial, sequences } = loopInputs(node);
  return [count, ...initial, ...sequences, ...bodyOutputs(node.body)];
}

/**
 * The nodes of `topologicalOrder` and those of `outside` that they read, in an order that does not depend on when each
 * was made. One graph then always gives one program, whatever the process traced before.
 */
export function stableOrder(roots: readonly Node[], outside: ReadonlySet<Node>): Node[] {
  const own = new Set([...outside, ...topologicalOrder(roots, outside)]);
  return postorder(roots, (node) => (outside.has(node) ? [] : needsOf(node))).filter((node) => own.has(node));
}

/** Every node that the roots need, in loops' bodies too, inputs first. */
export const deepOrder = (roots: readonly Node[]): Node[] => postorder(roots, needsOf);

/** `loop` with `successor` in place of each of its inputs and of its body's outputs. */
function withSuccessors(loop: NodeOf<'loop'>, successor: (node: Node) => Node): Node {
  const { count, initial, sequences } = loopInputs(loop);
  const { body, reversed } = loop;
  if ([...loop.inputs, ...bodyOutputs(body)].every((node) => successor(node) === node)) return loop;
  return loopNode(
    { count: successor(count), initial: initial.map(successor), sequences: sequences.map(successor), reversed },
    { ...body, next: body.next.map(successor), emitted: body.emitted.map(successor) },
  );
}

/** Rebuilds a graph, bodies and all. `change` sees each rebuilt node and its original, and may return another. */
export function rewriteDeep(outputs: readonly Node[], change: (node: Node, old: Node) => Node | undefined): Node[] {
  const successors = new Map<Node, Node>();
  const successor = (node: Node): Node => successors.get(node) as Node;
  for (const old of deepOrder(outputs)) {
    const node = old.op === 'loop' ? withSuccessors(old, successor) : rebuild(old, old.inputs.map(successor));
    successors.set(old, change(node, old) ?? node);
  }
  return outputs.map(successor);
}

/** How many times each node is an input or an output. */
export function useCounts(outputs: readonly Node[]): Map<Node, number> {
  const counts = new Map<Node, number>();
  const used = deepOrder(outputs).flatMap((node) => [
    ...new Set(node.inputs),
    ...(node.op === 'loop' ? bodyOutputs(node.body) : []),
  ]);
  for (const node of [...outputs, ...used]) counts.set(node, (counts.get(node) ?? 0) + 1);
  return counts;
}

/** A pass over the nodes that `outputs` need, short of those in `outside`, which it must leave as they are. */
export type RegionPass = (outputs: readonly Node[], outside: ReadonlySet<Node>) => Node[];

/** Applies a pass to the body of every loop, innermost first, and then to the graph itself. */
export function eachRegion(outputs: readonly Node[], pass: RegionPass): Node[] {
  const inner = rewriteDeep(outputs, (loop) => {
    if (loop.op !== 'loop') return undefined;
    const before = bodyOutputs(loop.body);
    const after = pass(before, new Set(loopInputs(loop).captures));
    const { next } = loop.body;
    const setup = { ...loopInputs(loop), reversed: loop.reversed };
    return loopNode(setup, { ...loop.body, next: after.slice(0, next.length), emitted: after.slice(next.length) });
  });
  return pass(inner, new Set());
}
