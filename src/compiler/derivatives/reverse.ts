/** Reverse-mode differentiation of a graph, loops included. */
import { InputError } from '../../errors.js';
import type { LoopResults, Node, NodeOf } from '../graph/index.js';
import * as graph from '../graph/index.js';
import { type Cotangent, sentBack, settled, total, unguarded } from './cotangent.js';
import { passesDerivative } from './rules.js';

type Maybe = Node | undefined;

const differentiableInputs = (node: Node): Node[] => node.inputs.filter((_, i) => passesDerivative(node, i));

/** The sources, and the members of `order` whose derivative with respect to one may not be zero. */
function activeNodes(order: readonly Node[], sources: readonly Node[]): Set<Node> {
  const active = new Set(sources);
  for (const node of order) if (differentiableInputs(node).some((input) => active.has(input))) active.add(node);
  return active;
}

/** The outputs, and every node that a cotangent reaches from them through `order`. */
function reachedNodes(order: readonly Node[], outputs: readonly Node[]): Set<Node> {
  const reached = new Set(outputs);
  for (const node of order.toReversed()) {
    if (reached.has(node)) for (const input of differentiableInputs(node)) reached.add(input);
  }
  return reached;
}

/** Grows a set of positions until `step`, which never drops one, adds none. */
function fixedPoint(start: number[], step: (positions: number[]) => number[]): number[] {
  const grown = [...new Set([...start, ...step(start)])];
  return grown.length === start.length ? start : fixedPoint(grown, step);
}

/**
 * The cotangents of a loop's inputs: a second loop that runs the other way, recomputes each step from the history of
 * the carries, and accumulates what the steps send to the nodes they read from outside.
 */
function loopCotangents(loop: NodeOf<'loop'>, given: LoopResults<Maybe>, isActive: (node: Node) => boolean) {
  const { body } = loop;
  const { count, initial, sequences, captures } = graph.loopInputs(loop);
  if (graph.literalValue(count) === undefined) throw new InputError('A loop of varying length has no derivative.');
  const order = graph.topologicalOrder(graph.bodyOutputs(body), new Set(captures));
  const where = (nodes: readonly Node[], test: (node: Node, i: number) => unknown): number[] =>
    graph.range(nodes.length).filter((i) => test(nodes[i], i));

  const emitting = where(body.emitted, (_, i) => given.emitted[i]);
  const emitted = emitting.map((i) => body.emitted[i]);
  const reachedFrom = (carries: number[]) => reachedNodes(order, [...carries.map((i) => body.next[i]), ...emitted]);
  const wanted = fixedPoint(
    where(initial, (_, i) => given.final[i] ?? given.history[i]),
    (carries) => where(body.carries, Set.prototype.has.bind(reachedFrom(carries))),
  );
  const reached = reachedFrom(wanted);
  const sliced = where(sequences, (sequence, i) => isActive(sequence) && reached.has(body.slices[i]));
  const captured = captures.filter((node) => isActive(node) && reached.has(node));
  const sourcesWith = (carries: number[]): Node[] => [
    ...carries.map((i) => body.carries[i]),
    ...captured,
    ...sliced.map((i) => body.slices[i]),
  ];
  const carried = fixedPoint(where(initial, isActive), (carries) =>
    where(body.next, Set.prototype.has.bind(activeNodes(order, sourcesWith(carries)))),
  ).filter((i) => wanted.includes(i));

  // The backward step is first written on the forward step's placeholders, and then moved to its own.
  const index = graph.placeholder('index', []);
  const stacks = new Map<Node, Node>([
    ...body.carries.map((carry, i) => [carry, graph.loopResult(loop, 'history', i)] as const),
    ...body.slices.map((slice, i) => [slice, sequences[i]] as const),
  ]);
  const entryOf = (stack: Node): Node => {
    const entry = graph.placeholder('slice', stack.shape.slice(1));
    stacks.set(entry, stack);
    return entry;
  };
  const sources = sourcesWith(carried);
  const carries = sources
    .slice(0, carried.length + captured.length)
    .map(({ shape }) => graph.placeholder('carry', shape));
  const seeds = [...carries.slice(0, carried.length), ...emitting.map((i) => entryOf(given.emitted[i] as Node))];
  const sent = cotangentsAlong(order, [...carried.map((i) => body.next[i]), ...emitted], seeds, sources);
  const outputs = sent.map((g, k) => {
    if (k >= carries.length) return g;
    if (k >= carried.length) return graph.add(carries[k], g);
    const history = given.history[carried[k]];
    return history ? graph.add(g, entryOf(history)) : g;
  });
  const used = graph.topologicalOrder(outputs, new Set(captures)).filter((node) => stacks.has(node));
  const slices = used.map(({ shape, type }) => graph.placeholder('slice', shape, type));
  const renamed = new Map<Node, Node>([
    ...captures.map((node) => [node, node] as const),
    ...used.map((node, i) => [node, slices[i]] as const),
    [body.index, index],
  ]);
  const moved = graph.substitute(outputs, renamed);
  const backward = graph.loopNode(
    {
      count,
      initial: carries.map(({ shape }, k) => given.final[carried[k]] ?? graph.filled(shape, 0)),
      sequences: used.map((node) => stacks.get(node) as Node),
      reversed: !loop.reversed,
    },
    { index, carries, slices, next: moved.slice(0, carries.length), emitted: moved.slice(carries.length) },
  );
  return [
    ...[...carried.map((i) => initial[i]), ...captured].map((input, k) => [
      input,
      graph.loopResult(backward, 'final', k),
    ]),
    ...sliced.map((i, k) => [sequences[i], graph.loopResult(backward, 'emitted', k)]),
  ];
}

/** Sends `seeds` back from `outputs` through the nodes of `order`, and returns what arrives at each source. */
function cotangentsAlong(
  order: readonly Node[],
  outputs: readonly Node[],
  seeds: readonly Node[],
  sources: readonly Node[],
): Node[] {
  const active = activeNodes(order, sources);
  const received = new Map<Node, Cotangent[]>();
  const loops = new Map<Node, LoopResults<Maybe>>();
  const send = (to: Node, g: Cotangent): void => {
    if (!active.has(to) || graph.literalValue(g.value) === 0) return;
    if (!received.get(to)?.push(g)) received.set(to, [g]);
  };
  for (const [i, output] of outputs.entries()) send(output, unguarded(seeds[i]));
  for (const node of order.toReversed()) {
    const [parts, results] = [received.get(node), loops.get(node)];
    if (node.op === 'loop' && results) {
      for (const [input, g] of loopCotangents(node, results, (input) => active.has(input))) send(input, unguarded(g));
    } else if (node.op === 'loopResult' && parts) {
      const [loop] = node.inputs;
      if (!active.has(loop)) continue;
      const known = loops.get(loop) ?? { final: [], history: [], emitted: [] };
      known[node.part][node.position] = settled(total(parts));
      loops.set(loop, known);
    } else if (parts) {
      const g = total(parts);
      for (const [i, input] of node.inputs.entries()) {
        if (active.has(input) && passesDerivative(node, i)) send(input, sentBack(node, i, g));
      }
    }
  }
  return sources.map((source) => {
    const parts = received.get(source);
    return parts ? settled(total(parts)) : graph.filled(source.shape, 0);
  });
}

/** Σ seedᵢ · ∂outputᵢ / ∂source, for each source. Each seed has the shape of its output. */
export const backpropagate = (outputs: readonly Node[], seeds: readonly Node[], sources: readonly Node[]): Node[] =>
  cotangentsAlong(graph.nodesSince(outputs, sources), outputs, seeds, sources);
