/** Where the parts of a concatenation go, so that each can be computed straight into its place. */
import type { Node } from '../graph/node.js';
import { type Shape, sizeOf, stridesOf } from '../graph/shape.js';

/** Element (i, j, ...) of `node` goes to offset + i·strides[0] + j·strides[1] + ... */
export interface Piece {
  readonly node: Node;
  readonly offset: number;
  readonly strides: readonly number[];
}

export const wholePiece = (node: Node): Piece => ({ node, offset: 0, strides: stridesOf(node.shape) });

/** The strides that put an array of shape `to` where `strides` put its reshaping to `from`, if there are any. */
function restride(from: Shape, strides: readonly number[], to: Shape): number[] | undefined {
  // Runs of evenly spaced elements, from the outermost to the innermost.
  const runs: { length: number; stride: number }[] = [];
  from.forEach((length, axis) => {
    if (length === 1) return;
    const joins = runs.at(-1)?.stride === length * strides[axis];
    runs.push({ length: length * (joins ? (runs.pop()?.length as number) : 1), stride: strides[axis] });
  });
  const found: number[] = [];
  for (const length of to) {
    if (length > 1 && runs[0].length % length !== 0) return undefined;
    if (length > 1) runs[0].length /= length;
    found.push(length > 1 ? runs[0].length * runs[0].stride : 0);
    if (runs[0]?.length === 1) runs.shift();
  }
  return found;
}

/** The pieces of a node's inputs, if the node only rearranges them. */
export function inputPieces({ node, offset, strides }: Piece): Piece[] | undefined {
  const [input] = node.inputs;
  if (node.op === 'reshape') {
    const found = restride(node.shape, strides, input.shape);
    return found && [{ node: input, offset, strides: found }];
  }
  if (node.op === 'transpose') {
    return [{ node: input, offset, strides: strides.map((_, axis) => strides[node.order.indexOf(axis)]) }];
  }
  if (node.op !== 'concat') return undefined;
  let start = 0;
  return node.inputs.map((part) => {
    start += part.shape[node.axis];
    return { node: part, offset: offset + (start - part.shape[node.axis]) * strides[node.axis], strides };
  });
}

/** Takes a piece apart as far as it goes, short of the nodes in `outside`. */
export function piecesOf(piece: Piece, outside?: ReadonlySet<Node>): Piece[] {
  if (sizeOf(piece.node.shape) === 0) return [];
  if (outside?.has(piece.node)) return [piece];
  return inputPieces(piece)?.flatMap((part) => piecesOf(part, outside)) ?? [piece];
}

/** The first and last places that a piece fills. */
export const extentOf = ({ node, offset, strides }: Piece): [number, number] => [
  offset,
  node.shape.reduce((last, length, axis) => last + (length - 1) * strides[axis], offset),
];
