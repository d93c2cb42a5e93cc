/**
 * Writes a value that is summed over rows as products of smaller factors. A weight's gradient is an outer product, so a
 * row need only leave its two vectors, and the sum over rows becomes one matrix product.
 */
import { literalValue } from '../graph/constants.js';
import { mul, neg, operandsOf, select } from '../graph/elementwise.js';
import { loopInputs, loopNode, loopResult } from '../graph/loop.js';
import { reshape, unreshaped } from '../graph/movement.js';
import type { Node, NodeOf } from '../graph/node.js';
import { range, type Shape, sameShape, sizeOf, stridesOf } from '../graph/shape.js';
import { inputPieces, type Piece, wholePiece } from './pieces.js';

/** A row-major array, with its stride along each axis of a patch and along each axis that is summed over. */
export interface Factor {
  readonly node: Node;
  readonly strides: readonly number[];
  readonly depthStrides: readonly number[];
}

/** The product of one or two factors, summed over the points of `depth`. */
export interface Term {
  readonly depth: Shape;
  readonly factors: readonly Factor[];
}

/** A strided part of the value, which is the sum of its terms. */
export interface Patch {
  readonly offset: number;
  readonly shape: Shape;
  readonly strides: readonly number[];
  readonly terms: readonly Term[];
}

type Factoriser = (piece: Piece) => Patch[];

/** Factors may be this many times as large as their product, which saves a pass over it. */
const MOST_GROWTH = 2;

export const factorsIn = (patches: readonly Patch[]): Node[] => [
  ...new Set(patches.flatMap(({ terms }) => terms.flatMap(({ factors }) => factors.map(({ node }) => node)))),
];

const mapFactors = (patch: Patch, change: (factor: Factor, position: number) => Factor): Patch => ({
  ...patch,
  terms: patch.terms.map((term) => ({ ...term, factors: term.factors.map(change) })),
});

/** Without axes of length 1, and with the rest in the order of memory, so that patches can be compared. */
function standard(patch: Patch): Patch {
  const axes = range(patch.shape.length)
    .filter((axis) => patch.shape[axis] > 1)
    .sort((a, b) => patch.strides[b] - patch.strides[a]);
  const picked = (values: readonly number[]): number[] => axes.map((axis) => values[axis]);
  const sorted = mapFactors(patch, (factor) => ({ ...factor, strides: picked(factor.strides) }));
  return { ...sorted, shape: picked(patch.shape), strides: picked(patch.strides) };
}

/** The patch for the product of `nodes`, which broadcast to `shape`, summed over `axes`. */
function productPatch(piece: Piece, nodes: readonly Node[], shape: Shape, axes: readonly number[]): Patch {
  const factors = nodes.map((node) => {
    const dense = stridesOf(node.shape);
    const strides = shape.map((_, axis) => ((node.shape[axis] ?? 1) === 1 ? 0 : dense[axis]));
    return {
      node: unreshaped(node),
      strides,
      depthStrides: axes.map((axis) => strides[axis]),
    };
  });
  const terms = literalValue(piece.node) === 0 ? [] : [{ depth: axes.map((axis) => shape[axis]), factors }];
  return standard({ offset: piece.offset, shape: piece.node.shape, strides: piece.strides, terms });
}

export const hasProduct = ({ terms }: Patch): boolean => terms.some(({ factors }) => factors.length > 1);

/** The sum of two lists that cover the same elements, if they are cut alike or one is a single zero. */
function added(a: readonly Patch[], b: readonly Patch[]): Patch[] | undefined {
  if (factorsIn(a).length === 0) return [...b];
  if (factorsIn(b).length === 0) return [...a];
  const twins = a.map((x) =>
    b.find((y) => x.offset === y.offset && sameShape(x.shape, y.shape) && sameShape(x.strides, y.strides)),
  );
  if (twins.includes(undefined)) return undefined;
  return a.map((patch, i) => ({ ...patch, terms: [...patch.terms, ...(twins[i] as Patch).terms] }));
}

/** Makes the loop emit every factor of its body's patches. `join` adds the axis of steps to a stacked factor. */
function stackedFactors(loop: NodeOf<'loop'>, patch: Patch, join: (factor: Factor, stride: number) => Factor): Patch {
  const setup = { ...loopInputs(loop), reversed: loop.reversed };
  return mapFactors(patch, (factor) => {
    const node = loopResult(loopNode(setup, { ...loop.body, emitted: [factor.node] }), 'emitted', 0);
    return join({ ...factor, node }, sizeOf(factor.node.shape));
  });
}

/** Loop fission: the products that a loop stacks, or adds up in a carry, move out of the loop. */
function loopPatches(
  piece: Piece,
  { part, position, inputs }: NodeOf<'loopResult'>,
  patchesOf: Factoriser,
): Patch[] | undefined {
  const loop = inputs[0] as NodeOf<'loop'>;
  const { body } = loop;
  const { count, initial } = loopInputs(loop);
  const steps = literalValue(count);
  if (steps === undefined || part === 'history') return undefined;
  if (part === 'emitted') {
    const [stepStride, ...strides] = piece.strides;
    return patchesOf({ node: body.emitted[position], offset: piece.offset, strides }).map((patch) => {
      const stacked = stackedFactors(loop, patch, (factor, stride) => ({
        ...factor,
        strides: [stride, ...factor.strides],
      }));
      return standard({ ...stacked, shape: [steps, ...patch.shape], strides: [stepStride, ...patch.strides] });
    });
  }
  const carry = body.carries[position];
  const summands = summandsOf(body.next[position]);
  const others = summands.filter((node) => node !== carry);
  if (others.length !== summands.length - 1) return undefined;
  let total: Patch[] | undefined = patchesOf({ ...piece, node: initial[position] });
  for (const node of others) {
    const patches = patchesOf({ ...piece, node }).map((patch) => {
      const stacked = stackedFactors(loop, patch, (factor, stride) => ({
        ...factor,
        depthStrides: [stride, ...factor.depthStrides],
      }));
      return { ...stacked, terms: stacked.terms.map((term) => ({ ...term, depth: [steps, ...term.depth] })) };
    });
    total &&= added(total, patches);
  }
  const size = factorsIn(total ?? []).reduce((sum, { shape }) => sum + sizeOf(shape), 0);
  return size <= MOST_GROWTH * sizeOf(carry.shape) ? total : undefined;
}

function summandsOf(node: Node): readonly Node[] {
  const operands = operandsOf(unreshaped(node), 'add');
  if (!operands?.every(({ shape }) => sizeOf(shape) === sizeOf(node.shape))) return [node];
  return operands.flatMap((operand) => summandsOf(reshape(operand, node.shape)));
}

function elementwisePatches(piece: Piece, node: NodeOf<'elementwise'>, patchesOf: Factoriser): Patch[] | undefined {
  const [a, b, c] = node.inputs;
  const isWhole = (input: Node): boolean => sameShape(input.shape, node.shape);
  const scaled = (input: Node, scale: (factor: Node) => Node, all = false): Patch[] =>
    patchesOf({ ...piece, node: input }).map((patch) =>
      mapFactors(patch, (factor, position) =>
        all || position === 0 ? { ...factor, node: scale(factor.node) } : factor,
      ),
    );
  if (node.fn === 'neg') return scaled(a, neg);
  if ((node.fn === 'add' || node.fn === 'sub') && isWhole(a) && isWhole(b)) {
    return added(patchesOf({ ...piece, node: a }), scaled(b, node.fn === 'sub' ? neg : (same) => same));
  }
  if (node.fn === 'select' && a.shape.length === 0 && isWhole(b) && literalValue(c) === 0) {
    return scaled(b, (factor) => select(a, factor, 0), true);
  }
  if (node.fn !== 'mul') return undefined;
  if (a.shape.length === 0) return scaled(b, (factor) => mul(factor, a));
  if (b.shape.length === 0) return scaled(a, (factor) => mul(factor, b));
  return isWhole(a) || isWhole(b) ? undefined : [productPatch(piece, [a, b], node.shape, [])];
}

function factoredPatches(piece: Piece, patchesOf: Factoriser): Patch[] | undefined {
  const { node } = piece;
  if (node.op === 'loopResult') return loopPatches(piece, node, patchesOf);
  if (node.op === 'elementwise') return elementwisePatches(piece, node, patchesOf);
  const factors = node.op === 'reduce' && node.reducer === 'sum' ? operandsOf(node.inputs[0], 'mul') : undefined;
  if (!factors || sizeOf(factors[0].shape) + sizeOf(factors[1].shape) > MOST_GROWTH * sizeOf(node.shape))
    return undefined;
  return [productPatch(piece, factors, node.inputs[0].shape, (node as NodeOf<'reduce'>).axes)];
}

/** A product of fewer elements than this costs less to sum as it is. */
const SMALLEST_PRODUCT = 4;

/** A value is taken apart only if that finds a product, or needs nothing but factors that are `kept` anyway. */
function factoriser(kept: ReadonlySet<Node>): Factoriser {
  return function patchesOf(piece): Patch[] {
    const { node } = piece;
    const parts = inputPieces(piece);
    if (parts) return parts.flatMap(patchesOf);
    const found = sizeOf(node.shape) < SMALLEST_PRODUCT ? undefined : factoredPatches(piece, patchesOf);
    const pays = found && (found.some(hasProduct) || factorsIn(found).every((factor) => kept.has(factor)));
    return pays ? found : [productPatch(piece, [node], node.shape, [])];
  };
}

/** For each value, patches that cover it once. Their factors may come from copies of loops, which `pruneLoops` merges. */
export function factorise(values: readonly Node[]): Patch[][] {
  const withKept = (kept: readonly Node[]): Patch[][] =>
    values.map((value) => (sizeOf(value.shape) === 0 ? [] : factoriser(new Set(kept))(wholePiece(value))));
  // A bias's gradient is made of the very factors of its layer's.
  return withKept(factorsIn(withKept([]).flat().filter(hasProduct)));
}
