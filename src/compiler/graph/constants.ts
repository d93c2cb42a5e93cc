/** Constant nodes, and the folding of operations whose inputs are all constant. */
import { applyOperation } from './arrays.js';
import { type ElementType, freshNode, internedNode, type Node, type Operation } from './node.js';
import { scalarOps } from './scalar-ops.js';
import { range, type Shape, sizeOf } from './shape.js';

const live = new Map<string | number, WeakRef<Node>>();
const collected = new FinalizationRegistry<string | number>((key) => {
  if (!live.get(key)?.deref()) live.delete(key);
});

function sharedConstant(key: string | number, values: Float64Array, shape: Shape): Node {
  const known = live.get(key)?.deref();
  if (known) return known;
  const node = freshNode({ op: 'constant', values }, [], shape, 'real');
  live.set(key, new WeakRef(node));
  collected.register(node, key);
  return node;
}

/** A scalar constant. */
export function literal(value: number): Node {
  const key = Object.is(value, -0) ? '-0' : value;
  return live.get(key)?.deref() ?? sharedConstant(key, new Float64Array(1).fill(value), []);
}

export const filled = (shape: Shape, value: number): Node =>
  shape.length === 0 ? literal(value) : internedNode({ op: 'broadcast' }, [literal(value)], shape, 'real');

const hashes = new WeakMap<Float64Array, number>();

/** FNV-1a, a word at a time, with the high bits folded in. */
function hashOf(values: Float64Array): number {
  if (hashes.has(values)) return hashes.get(values) as number;
  const words = new Int32Array(values.buffer);
  let hash = 0x811c9dc5;
  for (let i = 0; i < words.length; i++) hash = Math.imul(hash ^ (hash >>> 15) ^ words[i], 0x01000193);
  hashes.set(values, hash);
  return hash;
}

/** A constant array. Equal contents give one node, so data converted twice is stored once. */
export function constantNode(contents: ArrayLike<number>, shape: Shape): Node {
  if (contents.length !== sizeOf(shape)) throw new Error(`${contents.length} values cannot fill shape [${shape}].`);
  if (contents.length === 1) return filled(shape, Number(contents[0]));
  const values = new Float64Array(contents);
  if (values.every((value) => Object.is(value, values[0]))) return filled(shape, values[0] ?? 0);
  return nodeHolding(values, shape);
}

function nodeHolding(values: Float64Array, shape: Shape): Node {
  // Other contents may have the same hash.
  for (let key = `${shape}:${hashOf(values)}`; ; key += '+') {
    const node = sharedConstant(key, values, shape);
    const stored = constantValues(node);
    if (stored === values || stored.every((value, i) => Object.is(value, values[i]))) return node;
  }
}

/** 0, 1, ..., length − 1. */
export const iota = (length: number): Node => constantNode(range(length), [length]);

export const isConstant = (node: Node): boolean =>
  node.op === 'constant' || (node.op === 'broadcast' && node.inputs[0].op === 'constant');

/** The number that fills a node, if it is a literal or a broadcast one. */
export function literalValue(node: Node): number | undefined {
  const source = node.op === 'broadcast' ? node.inputs[0] : node;
  return source.op === 'constant' && source.shape.length === 0 ? source.values[0] : undefined;
}

/** The contents of a node for which `isConstant` holds. Do not change them. */
export const constantValues = (node: Node): Float64Array =>
  node.op === 'constant' ? node.values : applyOperation(node, node.inputs.map(constantValues));

/** The node for an operation, or its value if the inputs are constant. */
export function operationNode(
  operation: Operation,
  inputs: readonly Node[],
  shape: Shape,
  type: ElementType = inputs[0].type,
): Node {
  if (sizeOf(shape) === 0) return filled(shape, 0);
  if (type === 'bits' || !inputs.every(isConstant)) return internedNode(operation, inputs, shape, type);
  const [first] = inputs;
  if (operation.op === 'reshape' && first.op === 'constant' && first.values.length > 1)
    return nodeHolding(first.values, shape);
  if (operation.op === 'elementwise' && shape.length === 0) {
    const fn: (...operands: number[]) => number = scalarOps[operation.fn];
    return literal(fn(...inputs.map((input) => constantValues(input)[0])));
  }
  return constantNode(applyOperation(freshNode(operation, inputs, shape, type), inputs.map(constantValues)), shape);
}
