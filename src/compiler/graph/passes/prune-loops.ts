/** Drops the carries, sequences and results of loops that nothing reads, and merges loops that take the same steps. */
import { loopInputs, loopNode, loopResult } from '../loop.js';
import type { Node, NodeOf } from '../node.js';
import { rebuild } from '../rewrite.js';
import { postorder } from './traverse.js';

/** Loops that differ only in what they emit, and what is wanted of them. */
interface Family {
  readonly loop: NodeOf<'loop'>;
  readonly emitted: Node[];
}

function stepsKey(loop: NodeOf<'loop'>): string {
  const { count, initial, sequences } = loopInputs(loop);
  const { index, carries, slices, next } = loop.body;
  return `${loop.reversed} ${[count, index, ...initial, ...sequences, ...carries, ...slices, ...next].map(({ id }) => id)}`;
}

export function pruneLoops(outputs: readonly Node[]): Node[] {
  const families = new Map<string, Family>();
  const familyOf = (result: Node): Family => {
    const loop = result.inputs[0] as NodeOf<'loop'>;
    const key = stepsKey(loop);
    if (!families.has(key)) families.set(key, { loop, emitted: [] });
    return families.get(key) as Family;
  };
  const sourceOf = ({ inputs, part, position }: NodeOf<'loopResult'>): Node =>
    (inputs[0] as NodeOf<'loop'>).body[part === 'emitted' ? 'emitted' : 'carries'][position];

  const live = new Set<Node>();
  const liveParts = ({ loop, emitted }: Family) => {
    const { count, initial, sequences } = loopInputs(loop);
    const { carries, slices, next } = loop.body;
    const ofCarries = (nodes: readonly Node[]): Node[] => nodes.filter((_, i) => live.has(carries[i]));
    const ofSlices = (nodes: readonly Node[]): Node[] => nodes.filter((_, i) => live.has(slices[i]));
    const parts = { initial: ofCarries(initial), sequences: ofSlices(sequences), next: ofCarries(next), emitted };
    return { ...parts, count, carries: ofCarries(carries), slices: ofSlices(slices) };
  };
  const familyNeeds = (family: Family): Node[] => {
    const { count, initial, sequences, next, emitted } = liveParts(family);
    return [count, ...initial, ...sequences, ...next, ...emitted];
  };

  // A live carry makes its next value live, which may make more carries live.
  for (
    let roots = outputs;
    roots.length > 0;
    roots = [...families.values()].flatMap(familyNeeds).filter((node) => !live.has(node))
  ) {
    postorder(roots, (node) => {
      if (live.has(node)) return [];
      live.add(node);
      if (node.op !== 'loopResult') return node.inputs;
      const { emitted } = familyOf(node);
      if (node.part === 'emitted' && !emitted.includes(sourceOf(node))) emitted.push(sourceOf(node));
      return [sourceOf(node)];
    });
  }

  const successors = new Map<Node, Node>();
  const successor = (node: Node): Node => successors.get(node) as Node;
  const prunedResult = (result: NodeOf<'loopResult'>): Node => {
    const family = familyOf(result);
    const { count, initial, sequences, next, emitted, carries, slices } = liveParts(family);
    const { body, reversed } = family.loop;
    const loop = loopNode(
      { count: successor(count), initial: initial.map(successor), sequences: sequences.map(successor), reversed },
      { index: body.index, carries, slices, next: next.map(successor), emitted: emitted.map(successor) },
    );
    return loopResult(loop, result.part, (result.part === 'emitted' ? emitted : carries).indexOf(sourceOf(result)));
  };
  for (const node of postorder(outputs, (each) =>
    each.op === 'loopResult' ? familyNeeds(familyOf(each)) : each.inputs,
  )) {
    successors.set(node, node.op === 'loopResult' ? prunedResult(node) : rebuild(node, node.inputs.map(successor)));
  }
  return outputs.map(successor);
}
