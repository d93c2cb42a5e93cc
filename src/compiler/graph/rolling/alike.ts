/** Which nodes do the same work on different data, so that one node can stand for them all. */
import { literal, literalValue } from '../constants.js';
import { operandsOf } from '../elementwise.js';
import { internedNode, type Node } from '../node.js';
import type { ElementwiseOp } from '../scalar-ops.js';
import { sameShape } from '../shape.js';

/** Thrown where nodes are too unlike for rolling them up to pay. */
export class TooIrregular extends Error {}

const kinds = new WeakMap<Node, string>();

/** An operation and its shapes, without its operands or the values of a constant. */
export function kindOf(node: Node): string {
  if (node.op === 'constant' && node.shape.length === 0) return 'literal';
  if (node.op === 'elementwise' && node.shape.length === 0) return node.fn;
  let kind = kinds.get(node);
  if (kind === undefined) {
    const { id, inputs, values, starts, body, ...settings } = node as Node & Record<string, unknown>;
    const isUnique = node.op === 'placeholder' || node.op === 'loop' || node.op === 'read';
    const place = node.op === 'embed' ? starts : '';
    kind = isUnique
      ? `#${id}`
      : `${Object.values(settings).join(' ')} ${place} ${inputs.map(({ shape }) => shape).join(';')}`;
    kinds.set(node, kind);
  }
  return kind;
}

/** A hash for each node of `order`, of its kind and its inputs' labels. It only guides choices, so a clash does no harm. */
export function labelled(order: readonly Node[], ofInputs?: ReadonlyMap<Node, number>): Map<Node, number> {
  const [numbers, labels] = [new Map<string, number>(), new Map<Node, number>()];
  for (const node of order) {
    const kind = kindOf(node);
    if (!numbers.has(kind)) numbers.set(kind, numbers.size + 1);
    let hash = numbers.get(kind) as number;
    for (const input of node.inputs)
      hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d) + ((ofInputs ?? labels).get(input) ?? 0);
    labels.set(node, hash & 0x3fffffff);
  }
  return labels;
}

/** How many times each node is an input of one in `order`. */
export function usesIn(order: readonly Node[]): Map<Node, number> {
  const uses = new Map<Node, number>();
  for (const { inputs } of order) for (const input of inputs) uses.set(input, (uses.get(input) ?? 0) + 1);
  return uses;
}

/** The items by key, the largest group first. */
export function groupsOf<T>(items: Iterable<T>, key: (item: T) => unknown): T[][] {
  const groups = new Map<unknown, T[]>();
  for (const item of items) {
    const name = key(item);
    if (!groups.get(name)?.push(item)) groups.set(name, [item]);
  }
  return [...groups.values()].sort((a, b) => b.length - a.length);
}

const unsimplified = (fn: ElementwiseOp, like: Node, ...inputs: Node[]): Node =>
  internedNode({ op: 'elementwise', fn }, inputs, like.shape, 'real');

const IDENTITIES: Partial<Record<ElementwiseOp, number>> = { add: 0, sub: 0, mul: 1, div: 1, pow: 1 };

/**
 * `node` with the operation of `model`, where that is possible. A datum of 0, 1 or −1 has its operation simplified away,
 * which this undoes: x becomes x · 1, and a − b becomes a + b · −1.
 */
function rewrittenLike(node: Node, model: Node): Node {
  if (model.op !== 'elementwise' || node.op === 'constant' || node.type !== 'real' || kindOf(node) === kindOf(model))
    return node;
  if (!sameShape(node.shape, model.shape)) return node;
  const { fn, inputs } = model;
  const negated = operandsOf(node, 'neg')?.[0];
  const [a, b] = operandsOf(node, 'sub') ?? [];
  if (fn === 'add' && b && literalValue(inputs[1]) === undefined) {
    const opposite = unsimplified('mul', b, b, literal(-1));
    const isSecond = inputs[1] === a || inputs[0].inputs.includes(b);
    return isSecond ? unsimplified(fn, node, opposite, a) : unsimplified(fn, node, a, opposite);
  }
  if (fn === 'sub' && negated && literalValue(inputs[0]) !== undefined)
    return unsimplified(fn, node, literal(0), negated);
  const identity = IDENTITIES[fn];
  if (identity === undefined || literalValue(inputs[1]) === undefined) return node;
  if (fn === 'mul' && negated) return unsimplified(fn, node, negated, literal(-1));
  const [scaled, factor] = operandsOf(node, 'mul') ?? [];
  const divisor = 1 / ((factor && literalValue(factor)) ?? Number.NaN);
  if (fn === 'div' && Number.isInteger(Math.log2(Math.abs(divisor))))
    return unsimplified(fn, node, scaled, literal(divisor));
  return unsimplified(fn, node, node, literal(identity));
}

/** The nodes, with as many as possible rewritten to one kind. */
export function madeAlike(nodes: readonly Node[]): readonly Node[] {
  const first = kindOf(nodes[0]);
  if (nodes.every((node) => kindOf(node) === first)) return nodes;
  const models = groupsOf(nodes, kindOf).map(([node]) => node);
  // The commonest kind may be the simplified one, as where a column is mostly 1.
  const isSimplified = (model: Node): boolean =>
    operandsOf(models[0], 'sub')
      ? !!operandsOf(model, 'add')
      : model.inputs[0] === (operandsOf(models[0], 'neg')?.[0] ?? models[0]);
  const model = models.find(isSimplified) ?? models[0];
  return nodes.map((node) => rewrittenLike(node, model));
}
