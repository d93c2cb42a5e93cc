/**
 * Cotangents on their way back through a graph. One that enters a branch of a choice is not zeroed where the branch was
 * not taken, since 0 times an infinite derivative is NaN. It carries the condition along, and is zeroed afterwards.
 */

import type { Node, NodeOf, Shape } from '../graph/index.js';
import * as graph from '../graph/index.js';
import { inputCotangent } from './rules.js';

/** The cotangent counts only where `condition` has the truth value `taken`. */
interface Guard {
  readonly condition: Node;
  readonly taken: boolean;
}

export interface Cotangent {
  readonly value: Node;
  readonly guards: readonly Guard[];
}

export const unguarded = (value: Node): Cotangent => ({ value, guards: [] });

export const settled = ({ value, guards }: Cotangent): Node =>
  guards.reduce((g, { condition, taken }) => graph.select(condition, taken ? g : 0, taken ? 0 : g), value);

/** Applies every guard but those that may `stay`. */
const keeping = ({ value, guards }: Cotangent, stay: (guard: Guard) => boolean): Cotangent => ({
  value: settled({ value, guards: guards.filter((guard) => !stay(guard)) }),
  guards: guards.filter(stay),
});

/** Embedded parts that do not overlap, joined into one concatenation: the gradient of a vector that was cut up. */
function joined(embeds: readonly NodeOf<'embed'>[], shape: Shape): Node | undefined {
  const axis = shape.findIndex((length, i) => embeds[0].inputs[0].shape[i] !== length);
  const parts: Node[] = [];
  let [start, end] = [-1, 0];
  for (const { inputs, starts, steps } of embeds.toSorted((a, b) => a.starts[axis] - b.starts[axis])) {
    const [part] = inputs;
    if (steps.some((step) => step !== 1) || !graph.sameShape(part.shape.with(axis, shape[axis]), shape))
      return undefined;
    if (starts[axis] === start && start + part.shape[axis] === end) parts.push(graph.add(parts.pop() as Node, part));
    else if (starts[axis] < end) return undefined;
    else parts.push(graph.filled(shape.with(axis, starts[axis] - end), 0), part);
    [start, end] = [starts[axis], starts[axis] + part.shape[axis]];
  }
  return graph.concat([...parts, graph.filled(shape.with(axis, shape[axis] - end), 0)], axis);
}

function sumOf(terms: readonly Node[]): Node {
  const embeds = terms.filter((term) => term.op === 'embed');
  const whole = embeds.length > 1 ? joined(embeds, terms[0].shape) : undefined;
  return (whole ? [...terms.filter((term) => term.op !== 'embed'), whole] : terms).reduce((a, b) => graph.add(a, b));
}

/** The sum of what a node's consumers send back. Guards that they all share stay. */
export function total(parts: readonly Cotangent[]): Cotangent {
  const isShared = ({ condition, taken }: Guard): boolean =>
    parts.every(({ guards }) => guards.some((guard) => guard.condition === condition && guard.taken === taken));
  const kept = parts.map((part) => keeping(part, isShared));
  return { value: sumOf(kept.map(({ value }) => value)), guards: kept[0].guards };
}

function guardOfChoice({ fn, inputs: [a, b] }: NodeOf<'elementwise'>, position: number): Guard[] {
  if (fn === 'select') return [{ condition: a, taken: position === 1 }];
  if (fn !== 'max' && fn !== 'min') return [];
  return [{ condition: fn === 'max' ? graph.less(b, a) : graph.less(a, b), taken: position === 0 }];
}

/** What `node`, whose cotangent is `g`, sends back to one of its inputs. */
export function sentBack(node: Node, position: number, g: Cotangent): Cotangent {
  const { shape } = node.inputs[position];
  const through = ({ value, guards }: Cotangent): Cotangent => ({
    value: inputCotangent(node, position, value),
    guards,
  });
  if (node.op === 'reduce') return through(g);
  if (node.op === 'reshape') {
    const guards = g.guards.map(({ condition, taken }) => ({
      condition: condition.shape.length > 0 ? graph.reshape(graph.broadcast(condition, node.shape), shape) : condition,
      taken,
    }));
    return through({ value: g.value, guards });
  }
  if (node.op !== 'elementwise' && node.op !== 'broadcast') return through(unguarded(settled(g)));
  const guards = [...g.guards, ...(node.op === 'elementwise' ? guardOfChoice(node, position) : [])];
  const fitsInput = ({ condition }: Guard): boolean =>
    graph.sameShape(graph.broadcastShapes([condition.shape, shape]), shape);
  const wide = keeping(through({ value: g.value, guards }), fitsInput);
  return { value: graph.sumTo(graph.broadcast(wide.value, node.shape), shape), guards: wide.guards };
}
